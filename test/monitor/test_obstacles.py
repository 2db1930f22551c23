"""Obstacles with corners: the directions in which they are passed, and a search that owes nothing to its past."""

import math

import numpy as np
import pytest
from attack import check_escape
from builders import box, last_true, monitor_of, planar, tables_of

from brs_monitor import Monitor, Tables
from brs_monitor.monitor import Trouble
from brs_monitor.monitor.escape import branching


def on_a_track(direction, lower, upper):
    """A vehicle that runs along a line through the origin at an uncertain speed."""
    model = {"A": np.zeros((len(direction),) * 2), "E": direction, "drift": direction}
    return {
        "model": model,
        "bounds": {"disturbance": box(-0.5, 0.5)},
        "horizon": 8,
        "avoid": {"box": box(lower, upper)},
    }


@pytest.mark.parametrize("degrees", [5, 30, 45, 80])
def test_a_box_beside_a_track_is_passed_at_any_distance(degrees, tmp_path):
    along = np.array([math.cos(math.radians(degrees)), math.sin(math.radians(degrees))])
    corner, left = 4 * along, np.array([-along[1], along[0]])
    tables_of(on_a_track(along, corner - [0, 1], corner + np.array([1, 0]))).save(tmp_path / "track.npz")
    monitor = Monitor(Tables.load(tmp_path / "track.npz"))
    edge = last_true(lambda x: not monitor.check(x).unsafe, left, -0.1 * left)
    assert 0 < edge @ left < 1e-6
    check_escape(monitor.tables.scenario, edge, monitor.check(edge).escape)


def test_a_flat_spread_passes_the_vertex_of_a_cube():
    """The states stay in the plane x + y + z = 0, and the cube starts at x + y + z = 0.3."""
    model = {"A": np.zeros((3, 3)), "E": [[1, 0], [-1, 1], [0, -1]]}
    data = {"model": model, "bounds": {"disturbance": box([-1, -1], [1, 1])}, "horizon": 3}
    monitor = monitor_of(data | {"avoid": {"cube": box([0.1] * 3, [1] * 3)}})
    assert [monitor.check([x, 0, 0]).unsafe for x in (0.29, 0.31)] == [False, True]


def test_an_uncertain_start_is_passed_along_any_direction_too():
    model = {"A": [[0, 0, 1], [0, 0, 1], [0, 0, 0]]}
    avoid = {"box": box([4, 2, -np.inf], [5, 3, np.inf])}
    monitor = monitor_of({"model": model, "horizon": 5, "state_error": [0, 0, 0.3], "avoid": avoid})
    assert [monitor.check([x, 0, 1]).unsafe for x in (0.99, 1.01)] == [False, True]


DOOR = planar({"south": ([9.8, 0], [10.2, 9.25]), "north": ([9.8, 10.75], [10.2, 20])})


def test_no_earlier_query_hides_an_escape():
    tables, rng = tables_of(DOOR), np.random.default_rng(0)
    used, found = Monitor(tables), []
    assert used.check([5.54, 10.44, 4.34, 1.75]).unsafe
    for x in np.array([5.66, 10.33, 4.36, 1.58]) + rng.normal(size=(40, 4)) * np.linspace(0, 0.2, 40)[:, None]:
        found.append(not Monitor(tables).check(x).unsafe)
        assert used.check(x).unsafe <= (not found[-1])
    assert found[0]
    assert not all(found)


def test_a_search_that_gives_up_says_so(monkeypatch):
    state = [5.66, 10.33, 4.36, 1.58]
    monkeypatch.setattr(branching, "MOST_SOLVES", 0)
    monitor = monitor_of(DOOR)
    verdict = monitor.check(state)
    assert (verdict.unsafe, verdict.trouble, verdict.region, verdict.margin) == (True, Trouble.GAVE_UP, None, -math.inf)
    assert "gave up" in verdict.reason
    assert "no escape" not in verdict.reason
    monkeypatch.undo()
    assert not monitor.check(state).unsafe
