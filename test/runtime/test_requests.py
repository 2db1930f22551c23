"""The one rule for the bounds in force, across routes, files and the life of a supervisor."""

import numpy as np
import pytest
from builders import box, cart, tables_of

from brs_monitor import InputError, Zonotope
from brs_monitor.runtime import BoundsRequests, Sample, Settings, Supervisor

TABLES = tables_of(cart())
WEAKER = tables_of(cart(bounds={"input": box(-2.1, 0.5), "disturbance": box(-0.1, 0.1)}))
NOW = 10**12


def configure(requests, tables=TABLES, **settings):
    requests.close()
    return Supervisor(tables, Settings(**settings), requests=requests)


def inputs(supervisor):
    return np.ravel(supervisor.bounds.in_force.monitor.tables.scenario.inputs.box()).tolist()


def plane(matrix=None, columns=None, **names):
    """Two axes, each with an input and a disturbance."""
    model = {"A": np.zeros((2, 2)), "B": np.eye(2), "E": np.eye(2), "states": ["x", "y"], **names}
    if matrix:
        model[matrix] = columns
    bounds = {"input": box([-2, -2], [2, 2]), "disturbance": box([0, 0], [0, 0])}
    return tables_of(cart(model=model, bounds=bounds, goals=None, steps=5))


def test_a_side_that_nobody_asked_for_follows_the_file():
    requests = BoundsRequests(Settings())
    configure(requests)
    requests.ask({"input": ([-1], None)})
    assert inputs(configure(requests, WEAKER)) == [-1, 0.5]
    assert inputs(configure(requests)) == [-1, 2.1]


def test_an_entry_that_repeats_the_file_yields_to_a_more_cautious_one_only():
    requests = BoundsRequests(Settings())
    configure(requests)
    requests.ask_flat("input", [-1, 2.1])
    assert inputs(configure(requests, WEAKER)) == [-1, 0.5]
    requests.ask_flat("input", [-1, 0.5])
    assert inputs(configure(requests)) == [-1, 0.5]


def test_one_side_by_parameter_keeps_the_other_side_of_a_message_that_came_before_any_file():
    requests = BoundsRequests(Settings())
    requests.ask_flat("input", [-1, 0.3])
    requests.ask({"input": (None, [0.4])})
    assert inputs(configure(requests)) == [-1, 0.4]
    requests.ask({"input": ([], None)})
    assert inputs(configure(requests)) == [-2.1, 0.4]


@pytest.mark.parametrize("values", [[], [1], [1, -1], [np.nan, 1], [-1, -1, 1, 1]])
def test_a_bad_message_before_any_file_is_a_hold(values):
    requests = BoundsRequests(Settings())
    requests.ask_flat("input", values)
    assert "invalid input bounds" in configure(requests).on_sample(Sample([0, 0]), NOW).reason


def test_a_hold_outlasts_the_supervisor():
    requests = BoundsRequests(Settings())
    configure(requests)
    requests.hold("input", "a message was lost")
    supervisor = configure(requests)
    assert supervisor.on_sample(Sample([0, 0]), NOW).reason == "a message was lost"
    requests.ask_flat("input", [-2, 2])
    assert not supervisor.on_sample(Sample([0, 0]), NOW).unsafe


def test_parameters_before_configuring_do_not_count_as_required_bounds():
    requests = BoundsRequests(Settings(input_lower=(-2,)))
    requests.ask({"input": (None, [2])})
    assert "bounds.required" in configure(requests, required_bounds=("input",)).bounds.in_force.problem


@pytest.mark.parametrize(("kind", "matrix"), [("input", "B"), ("disturbance", "E")])
@pytest.mark.parametrize("change", ["names", "columns", "scaled columns"])
def test_a_requested_bound_never_moves_to_another_axis(kind, matrix, change):
    old = plane(**{f"{kind}s": ["a", "b"]})
    names = ["b", "a"] if change == "names" else ["a", "b"]
    columns = {"names": np.eye(2), "columns": [[0, 1], [1, 0]], "scaled columns": [[0.1, -3], [2, 0]]}[change]
    new = plane(matrix, columns, **{f"{kind}s": names})
    requests = BoundsRequests(Settings())
    supervisor = configure(requests, old)
    requests.ask_flat(kind, [-0.1, -1, 0.1, 1])
    with pytest.raises(InputError, match="reorders or replaces"):
        supervisor.bounds.replace_tables(new)
    assert supervisor.bounds.in_force.scenario.system is old.scenario.system
    supervisor = configure(requests, new)
    assert "reorders or replaces" in supervisor.on_sample(Sample([0, 0]), NOW).reason
    with pytest.raises(InputError, match="together"):
        requests.ask({kind: ([-1, -0.1], None)})
    requests.ask_flat(kind, [-1, -0.1, 1, 0.1])
    assert not supervisor.on_sample(Sample([0, 0]), NOW).unsafe


def test_a_tuned_model_keeps_the_requests_and_any_order_serves_without_them():
    supervisor = Supervisor(plane(), Settings())
    supervisor.bounds.replace_tables(plane("B", [[0, 1], [1, 0]]))
    supervisor.bounds.request_flat("input", [-0.1, -1, 0.1, 1])
    supervisor.bounds.replace_tables(plane("B", [[0.1, 2], [0.9, 0]]))
    assert inputs(supervisor) == [-0.1, -1, 0.1, 1]


def test_bounds_that_are_no_box_are_asked_for_whole():
    supervisor, diamond = Supervisor(plane(), Settings()), Zonotope([0, 0], [[1, 1], [1, -1]])
    supervisor.bounds.request({"input": diamond})
    assert supervisor.bounds.in_force.scenario.inputs is diamond
    with pytest.raises(InputError, match="no box"):
        supervisor.bounds.checked({"input": ([-1, -1], None)})
    supervisor.bounds.request(supervisor.bounds.checked({"input": ([], [])}))
    assert supervisor.bounds.requested == {}


@pytest.mark.parametrize("configured", [False, True])
@pytest.mark.parametrize("values", [[1], [1, -1], [np.nan, 1], [-np.inf, 1]])
def test_a_lost_message_holds_until_both_sides_are_asked_for_again(configured, values):
    requests = BoundsRequests(Settings())
    if configured:
        configure(requests)
    requests.ask_flat("input", values)
    requests.ask({"input": ([-2], None)})
    requests.ask({"input": ([], None), "disturbance": ([0], [0])})
    supervisor = configure(requests)
    assert supervisor.on_sample(Sample([0, 0]), NOW).unsafe
    requests.ask_flat("input", values)
    requests.ask({"input": (None, [2])})
    assert supervisor.on_sample(Sample([0, 0]), NOW).unsafe
    requests.ask({"input": ([-2], None)})
    assert not supervisor.on_sample(Sample([0, 0]), NOW).unsafe


@pytest.mark.parametrize(("kind", "matrix"), [("input", "B"), ("disturbance", "E")])
@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        ([[1, 3], [0, 0]], [[3, 1], [0, 0]], False),
        ([[1, -1], [0, 0]], [[-1, 1], [0, 0]], False),
        ([[1, 0], [0, 1]], [[-1, 0], [0, 1]], False),
        ([[1, 3], [0, 0]], [[1.2, 2.5], [0, 0]], True),
        ([[1, 1], [0, 0]], [[2, 3], [0, 0]], True),
    ],
)
def test_parallel_axes_are_told_apart_by_gain_and_sign(kind, matrix, old, new, same):
    requests = BoundsRequests(Settings())
    configure(requests, plane(matrix, old))
    requests.ask_flat(kind, [-0.1, -1, 0.2, 1])
    configure(requests, plane(matrix, new))
    assert ("reorders or replaces" not in requests.problem) == same
