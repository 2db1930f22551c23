"""Easing under a disturbance that can help far more than it can harm."""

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
