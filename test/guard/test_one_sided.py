"""Easing under a disturbance that is one-sided or steady."""

import pytest

from brs_monitor import Guard, Scenario, precompute
from brs_monitor.guard import Mode


def guard_before_a_wall(fastest_retreat):
    scenario = {
        "model": {"inputs": ["u"], "disturbances": ["w"], "equations": {"gap": "w - speed", "speed": "u"}},
        "bounds": {"input": {"lower": -2, "upper": 2}, "disturbance": {"lower": 0, "upper": fastest_retreat}},
        "promise": "forever",
        "horizon": 4,
        "reaction_time": 0.1,
        "avoid": {"wall": {"where": ["gap <= 0"]}},
        "parked": {"where": ["speed <= 0.1"], "command": -2},
    }
    return Guard(precompute(Scenario.from_dict(scenario)), command=[0])


def test_easing_does_not_count_on_help():
    little, much = (guard_before_a_wall(retreat).filter(0.0, [6, 4], [2]) for retreat in (0.1, 20))
    assert little.mode is much.mode is Mode.EASED
    assert much.command[0] <= little.command[0]


@pytest.mark.parametrize("wind", [-0.6, 0.6])
def test_leaning_on_a_wall_in_a_steady_wind_is_calm(wind):
    scenario = {
        "model": {"inputs": ["u"], "disturbances": ["w"], "equations": {"x": "v", "v": "u + w"}},
        "bounds": {"input": {"lower": -2, "upper": 2}, "disturbance": {"lower": -0.6, "upper": 0.6}},
        "promise": "forever",
        "horizon": 4,
        "reaction_time": 0.05,
        "avoid": {"wall": {"where": ["x >= 0"]}},
    }
    guard, x, v, commands = Guard(precompute(Scenario.from_dict(scenario))), -2.0, 0.0, []
    for step in range(300):
        (command,) = guard.filter(0.05 * step, [x, v], [2]).command
        x, v = x + 0.05 * v + (command + wind) * 0.05**2 / 2, v + 0.05 * (command + wind)
        commands.append(command)
    assert commands[-40:] == pytest.approx([-wind] * 40, abs=0.02)
    assert -0.5 < x < 0
