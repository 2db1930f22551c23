from builders import box, tables_of
from rest_scenarios import corridor

from brs_monitor import Guard


def test_an_actuator_that_is_much_faster_than_the_reaction_time_does_not_cost_the_promise():
    model = {"states": ["x", "v", "a"], "A": [[0, 1, 0], [0, 0, 1], [0, 0, -200]], "B": [0, 0, 200], "E": [0, 1, 0]}
    tables = tables_of(corridor(model=model, bounds={"input": box(-1, 1), "disturbance": box(-0.2, 0.2)}))
    assert tables.warnings() == []
    decision = Guard(tables).filter(0.0, [0, 0.5, 0], [0.1])
    assert (decision.proven, decision.changed) == (True, False)
