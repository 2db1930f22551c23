"""What a user sees in closed loop."""

import numpy as np
import pytest
from builders import box, tables_of
from rest_scenarios import corridor, shared_tables

from brs_monitor.guard import Mode
from brs_monitor.sets import Zonotope
from guard.driving import Drive, reckless

STARTS = {"boxes": [2, 6, 0, 0]}


@pytest.mark.parametrize("name", ["corridor", "slewing", "late", "pole", "hover", "boxes", 1, 2, 4])
def test_a_reckless_pilot_in_bad_weather_violates_nothing(name):
    tables, rng = shared_tables(name), np.random.default_rng(0)
    drive = Drive(tables, STARTS.get(name, np.zeros(len(tables.scenario.state_names))), rng)
    drive.go(reckless(tables.scenario.inputs, rng), 3 * tables.scenario.horizon[1]).assert_safe()


@pytest.mark.parametrize("options", [{"most_programs": 0}, {"deadline": 1e-9}, {"look_ahead": 1e-3}])
@pytest.mark.parametrize("name", ["corridor", "slewing", "pole"])
def test_a_search_that_fails_costs_no_safety(name, options):
    drive = Drive(shared_tables(name), [0, 0], np.random.default_rng(1), **options)
    drive.go([20], 1.5 * drive.scenario.horizon[1]).assert_safe()


def test_the_last_escape_is_followed_when_no_new_one_is_found():
    drive = Drive(shared_tables("corridor"), [0, 0], most_programs=0).go([1], 6)
    assert Mode.ESCAPING in drive.modes
    drive.assert_safe()


def test_commands_far_from_the_boundary_pass_unchanged():
    wanted = np.random.default_rng(2).uniform(-0.3, 0.3, (40, 1))
    rows = iter(wanted)
    drive = Drive(shared_tables("corridor"), [0, 0]).go(lambda _: next(rows), 0.9)
    assert np.array_equal(drive.commands, wanted[: len(drive.commands)])
    assert not any(decision.changed for decision in drive.decisions)


def test_it_leans_calmly_on_a_wall_and_backs_away_at_once():
    drive = Drive(shared_tables("corridor"), [0, 0]).go([1], 8)
    assert drive.state[0] > 0.9
    assert np.abs(np.diff(drive.commands[-40:, 0])).max() < 0.05
    count = len(drive.decisions)
    drive.go([-0.5], 0.5).assert_safe()
    assert not any(decision.changed for decision in drive.decisions[count:])


def test_it_slides_along_a_wall():
    drive = Drive(shared_tables("boxes"), [1, 1, 0, 0]).go([-0.5, 0.1], 6)
    drive.assert_safe()
    assert drive.decisions[-1].changed
    assert drive.commands[-20:, 1] == pytest.approx(0.1, abs=0.02)


def test_it_eases_in_for_the_extra_error_too():
    drive = Drive(shared_tables("corridor"), [0, 0])
    plain = drive.guard.filter
    drive.guard.filter = lambda *sample: plain(*sample, extra_error=[0.03, 0.01])
    drive.go([1], 8).assert_safe()
    assert {decision.mode for decision in drive.decisions[-40:]} == {Mode.EASED}
    assert np.abs(np.diff(drive.commands[-40:, 0])).max() < 0.05


@pytest.mark.parametrize("wanted", [None, [np.nan], [np.inf], [0, 0], "fast", [10**400], np.array([1j])])
def test_without_a_usable_command_it_comes_to_rest(wanted):
    drive = Drive(shared_tables("corridor"), [-0.3, 0.8]).go(wanted, 5)
    drive.assert_safe()
    assert drive.modes == {Mode.STOPPING}
    assert abs(drive.state[1]) < 0.01


@pytest.mark.parametrize(
    ("name", "start", "seconds"),
    [("corridor", [1.2, 0], 3), ("slewing", [0.9, 1.5], 6), ("pole", [0.55, 0], 1), ("corridor", [70, 0], 60)],
)
def test_it_recovers_from_a_state_without_an_escape(name, start, seconds):
    drive = Drive(shared_tables(name), start).go([0.7], seconds)
    first = drive.decisions[0]
    assert (first.proven, first.changed, first.mode) == (False, True, Mode.RECOVERING)
    assert drive.decisions[-1].proven


@pytest.mark.parametrize("wanted", [None, [1]])
def test_a_parked_region_without_a_command_does_not_leave_the_vehicle_rolling(wanted):
    drive = Drive(tables_of(corridor(0.05, parked={"where": "-0.4 <= v <= 0.4"}, horizon=2)), [0, 0.3])
    drive.push = np.array([0.05])
    positions = np.array(drive.go(wanted, 8).states)[1::2, 0]
    assert not any(decision.proven for decision, x in zip(drive.decisions[1:], positions, strict=False) if x > 1)
    assert positions.max() < (1 if wanted is None else 1.1)  # nothing parks this cart, so the user's word is false


def test_map_coordinates_change_nothing():
    far = tables_of(corridor(keep_in={"lane": box([4e6 - 1, -9], [4e6 + 1, 9])}, state_error=[0.01, 0.01]))
    drive = Drive(far, [4e6, 0], np.random.default_rng(3)).go([1], 6)
    drive.assert_safe()
    assert drive.state[0] > 4e6 + 0.7


def test_new_bounds_hold_from_the_next_command():
    drive = Drive(shared_tables("corridor"), [-0.5, 0]).go([1], 0.3)
    drive.guard.set_bounds(input=Zonotope.from_box([-0.9], [0.5]))
    count = len(drive.decisions)
    drive.go([1], 6).assert_safe()
    assert np.all((drive.commands[count:] >= -0.9) & (drive.commands[count:] <= 0.5))


def test_a_run_is_repeatable():
    def commands():
        rng, tables = np.random.default_rng(4), shared_tables("corridor")
        return Drive(tables, [0, 0], rng).go(reckless(tables.scenario.inputs, rng), 5).commands

    assert np.array_equal(commands(), commands())
