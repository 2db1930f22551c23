import queue
import time

import numpy as np
import pytest
from builders import CONFIG, cart, monitor_of, planar, tables_of

from brs_monitor import InputError, Zonotope
from brs_monitor.monitor.escape import branching
from brs_monitor.runtime import Condition, Sample, Settings, Supervisor
from brs_monitor.runtime.parameter_file import read_settings
from brs_monitor.runtime.scene import SceneBuilder

HOME, BRAKING, DOOMED = [0, 0], [7, 3], [9, 3]
TABLES = tables_of(cart())


def at(seconds):
    return round((1000 + seconds) * 1e9)


def supervisor(tables=TABLES, on_swap=None, **settings):
    return Supervisor(tables, Settings(**settings), on_swap)


def failed(report, condition, words):
    return report.unsafe and not report.steerable and report.condition is condition and words in report.reason


def test_the_estimator_never_starts_stops_and_returns():
    watch = supervisor()
    assert failed(watch.on_tick(at(0)), Condition.NOT_READY, "no state")
    assert watch.on_sample(Sample(HOME), at(1)).steerable
    assert watch.on_tick(at(1.4)) is None
    assert all(failed(watch.on_tick(at(t)), Condition.STALE, "stale") for t in (1.6, 1.7))
    assert not watch.on_sample(Sample(HOME), at(2)).unsafe


def test_the_timeout_counts_from_the_stamp():
    watch = supervisor()
    assert watch.on_sample(Sample(HOME, at(0)), at(0.4)).age == pytest.approx(0.4)
    assert all(failed(watch.on_tick(at(t)), Condition.STALE, "stale") for t in (0.55, 0.6))


@pytest.mark.parametrize(
    ("sample", "condition", "words"),
    [
        (Sample([1]), Condition.INVALID, "2 entries"),
        (Sample([np.nan, 0]), Condition.INVALID, "not finite"),
        (Sample(problem="the elbow is missing"), Condition.INVALID, "elbow"),
        (Sample(HOME, 0), Condition.INVALID, "stamp is zero"),
        (Sample(HOME, at(3600)), Condition.INVALID, "3600.000 s in the future"),
        (Sample(HOME, at(0.09)), Condition.INVALID, "if /clock is coarse"),
        (Sample(HOME, at(-2)), Condition.STALE, "2.000 s behind"),
        (Sample(object()), Condition.FAULT, "TypeError"),
    ],
)
def test_a_bad_sample_fails_safe_and_does_not_block_the_next(sample, condition, words):
    watch = supervisor()
    assert failed(watch.on_sample(sample, at(0)), condition, words)
    assert failed(watch.on_tick(at(0.05)), condition, words)
    assert not watch.on_sample(Sample(HOME, at(0.1)), at(0.1)).unsafe


def test_a_clock_that_jumps_back_resets():
    watch = supervisor()
    watch.on_sample(Sample(HOME, at(50)), at(50))
    assert failed(watch.on_tick(at(1)), Condition.NOT_READY, "jumped back")
    assert watch.last_proven is None
    assert not watch.on_sample(Sample(HOME, at(1)), at(1)).unsafe


def test_a_live_clock_that_reads_zero_or_stands_still():
    watch = supervisor(on_swap=lambda: None, timeout=0.2)
    assert failed(watch.on_sample(Sample(HOME), 0), Condition.NOT_READY, "/clock")
    assert not watch.on_sample(Sample(HOME), at(0)).unsafe
    time.sleep(0.25)
    assert failed(watch.on_tick(at(0)), Condition.STALE, "stands still")
    assert failed(watch.on_sample(Sample(HOME), at(0)), Condition.STALE, "stands still")
    watch.bounds.close()


def test_age_beyond_the_reaction_time_warns_or_fails_safe():
    slow, late = tables_of(cart(reaction_time=0.1)), Sample(HOME, at(-0.2))
    report = supervisor(slow).on_sample(late, at(0))
    assert (report.unsafe, "more than the reaction time" in report.warning) == (False, True)
    assert failed(supervisor(slow, strict_age=True).on_sample(late, at(0)), Condition.STALE, "reaction time")
    assert not supervisor(strict_age=True).on_sample(late, at(0)).warning


def test_the_flag_rises_at_once_and_falls_after_the_hold():
    watch, states = supervisor(release_hold=0.2), [HOME] * 3 + [DOOMED, HOME, DOOMED] + [HOME] * 3
    flags = [watch.on_sample(Sample(x), at(i / 10)).unsafe for i, x in enumerate(states)]
    assert flags == [True, True, False, True, True, True, True, True, False]


def test_the_last_escape_is_kept_until_it_runs_out_or_the_bounds_weaken():
    watch = supervisor()
    watch.on_sample(Sample(BRAKING), at(0))
    watch.on_sample(Sample(DOOMED), at(0.1))
    assert (watch.last_proven.stamp, watch.escape_holds(at(2.9)), watch.escape_holds(at(3.1))) == (at(0), True, False)
    for values, holds in (([np.nan, 1], False), ([-3, 3], True), ([-1, 1], False)):
        watch.bounds.request_flat("input", values)
        assert watch.escape_holds(at(0.2)) == holds


def test_a_late_state_does_not_lower_the_flag():
    watch, samples = supervisor(), [(DOOMED, 0), (HOME, -0.4), (HOME, 0.01), (HOME, -0.3), (DOOMED, -0.2)]
    assert [watch.on_sample(Sample(x, at(t)), at(0.01)).unsafe for x, t in samples] == [True, True, False, False, True]


@pytest.mark.parametrize("newer", [Sample([np.nan, 0], at(0)), Sample([1], at(0)), Sample(stamp=at(0), problem="no")])
def test_a_late_state_does_not_undo_a_newer_invalid_one(newer):
    watch = supervisor()
    watch.on_sample(newer, at(0))
    for now in (at(0.01), at(0.005)):  # the second after a small step of the clock
        report = watch.on_sample(Sample(HOME, at(-0.1)), now)
        assert (report.unsafe, report.steerable, report.steer, report.time_to_goal) == (True, False, None, np.inf)
    assert not watch.on_sample(Sample(HOME, at(0.02)), at(0.02)).unsafe


def test_new_bounds_are_tried_on_the_newest_state_though_an_older_one_came_last():
    watch = supervisor()
    watch.on_sample(Sample(BRAKING, at(0)), at(0))
    assert not watch.on_sample(Sample(HOME, at(-0.1)), at(0.01)).unsafe
    watch.bounds.request_flat("input", [-1, 1])
    assert watch.on_tick(at(0.02)).unsafe


def test_a_state_that_turns_stale_while_it_is_judged():
    watch = supervisor(on_swap=lambda: None, timeout=600)
    assert failed(watch.on_sample(Sample(HOME, at(-600)), at(0)), Condition.STALE, "when its verdict was ready")
    assert watch.last_proven is None
    watch.bounds.close()


def test_a_state_without_a_stamp_is_as_old_as_its_sending():
    watch = supervisor()
    assert failed(watch.on_sample(Sample(HOME), at(0), sent=at(-0.8)), Condition.STALE, "sent 0.800 s ago")
    assert not watch.on_sample(Sample(HOME), at(1), sent=at(0.6)).unsafe
    assert failed(watch.on_tick(at(1.2)), Condition.STALE, "stale")


def test_a_search_that_gives_up_is_an_alarm_with_a_warning(monkeypatch):
    monkeypatch.setattr(branching, "MOST_SOLVES", 0)
    door = planar({"south": ([9.8, 0], [10.2, 9.25]), "north": ([9.8, 10.75], [10.2, 20])})
    report = supervisor(tables_of(door)).on_sample(Sample([5.66, 10.33, 4.36, 1.58]), at(0))
    assert (report.unsafe, report.condition, "gave up" in report.warning) == (True, Condition.OK, True)


@pytest.mark.parametrize(("rate", "holds"), [({}, True), ({"input_rate": {"lower": -50, "upper": 50}}, False)])
def test_an_escape_that_ends_at_rest_never_runs_out_but_a_rate_bound_ties_it_to_its_inputs(rate, holds):
    watch = supervisor(tables_of(cart(promise="forever", bounds=cart()["bounds"] | rate)))
    watch.on_sample(Sample(HOME), at(0))
    watch.on_sample(Sample(DOOMED), at(0.1))
    assert watch.escape_holds(at(1000))
    watch.bounds.request_flat("input", [-3, 3])
    assert watch.escape_holds(at(1000)) == holds


def test_a_missed_deadline():
    assert failed(supervisor(deadline=1e-9).on_sample(Sample(HOME), at(0)), Condition.DEADLINE, "deadline")


def test_new_tables_revise_the_standing_flags():
    watch = supervisor()
    assert not watch.on_sample(Sample(BRAKING), at(0)).unsafe
    watch.bounds.request_flat("disturbance", [-0.11, 0.11])
    assert watch.on_tick(at(0.1)) is None
    watch.bounds.request_flat("input", [-1, 1])
    assert watch.on_tick(at(0.2)).verdict.region == "wall"


@pytest.mark.parametrize("values", [[], [1], [2, -2], [np.nan, 1], [-np.inf, 1], [-1e200, 1]])
def test_invalid_bounds_hold_the_flags_until_valid_ones_of_that_kind(values):
    watch = supervisor()
    assert "invalid input bounds" in watch.bounds.request_flat("input", values)
    watch.bounds.request_flat("disturbance", [0, 0])
    assert failed(watch.on_sample(Sample(HOME), at(0)), Condition.NOT_READY, "invalid input bounds")
    watch.bounds.request_flat("input", [-2.1, 2.1])
    assert not watch.on_sample(Sample(HOME), at(0.1)).unsafe


def test_required_bounds():
    watch = supervisor(required_bounds=("input",))
    assert failed(watch.on_sample(Sample(HOME), at(0)), Condition.NOT_READY, "waiting for input bounds")
    watch.bounds.request_flat("input", [-1, 1])
    assert not watch.on_tick(at(0.1)).unsafe


@pytest.mark.parametrize(
    ("reaction_time", "kind", "values", "usable"),
    [
        (0, "input", [-3, 3], True),
        (0, "input", [-2, 3], False),
        (0.1, "input", [-3, 3], False),
        (0.1, "disturbance", [0, 0.1], True),
        (0, "disturbance", [0, 0.2], False),
    ],
)
def test_old_tables_answer_during_a_recompute_only_if_they_are_still_sound(reaction_time, kind, values, usable):
    watch = supervisor(tables_of(cart(reaction_time=reaction_time)), lambda: None)
    watch.bounds.close()  # with the thread gone, the recompute never ends
    watch.bounds.request_flat(kind, values)
    assert watch.bounds.in_force.recomputing
    assert watch.on_sample(Sample(HOME), at(0)).unsafe != usable


def test_a_state_right_after_new_bounds_waits_for_their_tables():
    watch = supervisor(on_swap=lambda: None, timeout=600)
    watch.bounds.patience = 60
    for i, brake in enumerate([2, 1.7, 1.5, 1.2]):
        watch.bounds.request_flat("input", [-brake, 2])
        report = watch.on_sample(Sample(BRAKING), at(i))
        assert (report.condition, report.unsafe) == (Condition.OK, brake < 1.6)
    watch.bounds.close()


def test_it_waits_neither_past_its_deadline_nor_for_bounds_that_are_unknown():
    watch = supervisor(on_swap=lambda: None, timeout=600, deadline=0.01)
    watch.bounds.close()
    watch.bounds.patience = 1e6
    watch.bounds.request_flat("input", [-1, 1])
    assert failed(watch.on_sample(Sample(HOME), at(0)), Condition.NOT_READY, "recomputing")
    watch.bounds.request_flat("disturbance", [])
    assert "invalid disturbance bounds" in watch.bounds.settled().problem


def test_a_missed_deadline_does_not_spoil_the_next_recompute():
    watch = supervisor(deadline=1e-9)
    assert failed(watch.on_sample(Sample(HOME), at(0)), Condition.DEADLINE, "deadline")
    watch.bounds.request_flat("input", [-1, 1])
    watch.settings = Settings()
    assert not watch.on_sample(Sample(HOME), at(0.1)).unsafe


def test_a_burst_of_bounds_is_never_optimistic_and_ends_on_the_last():
    swaps = queue.SimpleQueue()
    watch = supervisor(on_swap=lambda: swaps.put(None))
    for i, brake in enumerate([*np.random.default_rng(0).uniform(1, 2.5, 1000), 2.25]):
        watch.bounds.request_flat("input", [-brake, 2])
        assert watch.on_sample(Sample(BRAKING), at(i / 1000)).unsafe or 7 + 9 / (2 * (brake - 0.1)) < 10
    while watch.bounds.in_force.recomputing:
        swaps.get(timeout=30)
    assert watch.bounds.in_force.monitor.tables.scenario.inputs.box()[0] == [-2.25]
    watch.bounds.close()


def test_other_tables_keep_the_requested_bounds_and_must_have_the_same_states():
    watch = supervisor(input_lower=(-1,))
    watch.bounds.replace_tables(tables_of(cart(horizon=4)).with_bounds(input=Zonotope.from_box([-3], [0.5])))
    scenario = watch.bounds.in_force.monitor.tables.scenario
    assert (scenario.horizon[1], np.ravel(scenario.inputs.box()).tolist()) == (4, [-1, 0.5])
    with pytest.raises(InputError, match="other states"):
        watch.bounds.replace_tables(tables_of(cart(model=cart()["model"] | {"states": ["v", "x"]})))


@pytest.mark.parametrize("path", sorted(CONFIG.glob("*.params.yaml")), ids=lambda path: path.name)
def test_shipped_parameter_files_apply_in_any_namespace(path):
    assert "\n/**:" in "\n" + path.read_text()
    assert read_settings(path) != Settings() or path.name.startswith("starter")


def test_parameter_files_take_integers_and_refuse_typing_errors(tmp_path):
    path = tmp_path / "p.yaml"
    path.write_text(
        "/**:\n  ros__parameters: {use_sim_time: true, state: {timeout: 1, fields: []}, input.lower: [-1]}\n"
        "other_node:\n  ros__parameters: {deadline: 5}\n"
    )
    assert read_settings(path) == Settings(timeout=1.0, input_lower=(-1.0,))
    path.write_text("brs_monitor:\n  ros__parameters:\n    input.lowr: [1]\n")
    with pytest.raises(InputError, match=r"p.yaml:3: .*did you mean 'input.lower'"):
        read_settings(path)


def test_the_scene_shows_the_unsafe_slice_at_the_present_speed():
    scene = SceneBuilder(["x", "v"], []).build(monitor_of(cart()), np.array([6.0, 3]), 6)
    assert scene.unsafe_cells[:, 0].min() == pytest.approx(7.75, abs=scene.cell_size)
    assert [(name, points[:, 0].min()) for _, name, points in scene.outlines] == [("wall", 10)]
    assert scene.paths["escape"][:, 0].max() == pytest.approx(6 + 9 / 4.2, abs=0.01)
