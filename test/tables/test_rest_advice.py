"""Where no escape can come to rest, the warning says why, and the amount that it names does."""

import re

import pytest
from builders import DOUBLE_INTEGRATOR, box, monitor_of, tables_of
from rest_scenarios import corridor, shared_tables

from brs_monitor import Zonotope

GIVEN = {"gain": [[-2, -2.5]]}
"""With one gain to try, the search for an amount is quick."""


def warning_of(data):
    (warning,) = tables_of(data).warnings()
    return warning


def amount(pattern, warning):
    return float(re.search(pattern.replace("#", r"([\d.e-]+)"), warning)[1])


def assert_rests(data):
    monitor = monitor_of(data)
    assert monitor.tables.warnings() == []
    assert not monitor.check([0, 0]).unsafe


@pytest.mark.parametrize("name", ["corridor", "slewing", "pole", "hover", "parking", "boxes"])
def test_no_warning_where_escapes_work(name):
    assert shared_tables(name).warnings() == []


def test_a_mode_that_cannot_be_stabilised():
    model = {"states": ["x", "heat"], "A": [[0, 0], [0, 0.5]], "B": [1, 0], "E": [0, 1]}
    assert "no input acts on the pole at 0.5/s in heat" in warning_of(corridor(model=model))


def test_a_gain_with_the_wrong_sign():
    assert "the given gain does not stabilise" in warning_of(corridor(gain=[[1, 1]]))


def test_no_equilibrium_within_the_regions():
    assert "no equilibrium lies within" in warning_of(corridor(keep_in={"moving": {"where": "1 <= v <= 2"}}))


def test_an_input_too_weak_to_hold_the_load():
    warning = warning_of(corridor(model=DOUBLE_INTEGRATOR | {"drift": [0, -3]}))
    assert 3 <= amount("at least # times as wide", warning) < 3.3


def test_too_much_disturbance():
    share = amount("a disturbance of #% of its bounds", warning_of(corridor(1.5, **GIVEN))) / 100
    assert share > 0.3
    assert_rests(corridor(1.5 * share, **GIVEN))


def test_too_long_a_reaction_time():
    time = amount("a reaction time of # s", warning_of(corridor(reaction_time=1.0, **GIVEN)))
    assert_rests(corridor(reaction_time=time, **GIVEN))


def test_too_much_state_error():
    share = amount("a state error of #% of", warning_of(corridor(state_error=[0.5, 0.5], **GIVEN))) / 100
    assert_rests(corridor(state_error=[0.5 * share] * 2, **GIVEN))


def test_rate_bounds_that_are_too_slow():
    factor = amount("rate bounds # times as wide", warning_of(corridor(rate=box(-0.2, 0.2), **GIVEN)))
    assert_rests(corridor(rate=box(-0.2 * factor, 0.2 * factor), **GIVEN))


def test_too_much_of_everything():
    warning = warning_of(corridor(1.5, reaction_time=1.0, state_error=[0.5, 0.5], **GIVEN))
    share = amount("#% of the disturbance, the reaction time and the state error together", warning) / 100
    assert_rests(corridor(1.5 * share, reaction_time=share, state_error=[0.5 * share] * 2, **GIVEN))


def test_commands_in_flight_that_only_a_guard_can_bear():
    narrow = {"keep_in": {"lane": {"where": "-0.01 <= x <= 0.01"}}, **GIVEN}
    warning = warning_of(corridor(0.001, reaction_time=0.1, **narrow))
    assert "a guard knows its commands" in warning
    assert_rests(corridor(0.001, reaction_time=amount("a reaction time of # s", warning), **narrow))


def test_gains_that_were_chosen_for_other_bounds():
    tables = tables_of(corridor(bounds={"input": box(0, 0), "disturbance": box(-0.1, 0.1)}))
    assert "precompute with them" in tables.with_bounds(Zonotope.from_box([-1], [1])).warnings()[0]
