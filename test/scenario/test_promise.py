"""The keys of `promise: forever`."""

import numpy as np
import pytest
from builders import box
from rest_scenarios import corridor, parking_cart, random_plant

from brs_monitor import Scenario, Zonotope
from brs_monitor.errors import InputError

SLOW = {"where": "-0.1 <= v <= 0.1"}
DIAMOND = {"center": [0, 0], "generators": [[1, 1], [1, -1]]}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (corridor(promise="forevr"), "unknown promise 'forevr'.*forever"),
        (corridor(promise=True), "promise"),
        (corridor(promise="horizon", parked=SLOW), "parked.*add 'promise: forever'"),
        (corridor(promise="horizon", gain=[[-1, -1]]), "gain.*add 'promise: forever'"),
        (corridor(rate=box(-1, 1), promise="horizon"), "input_rate.*add 'promise: forever'"),
        (corridor(gain=[[-1, -1, -1]]), "gain"),
        (corridor(gain=[[-1, np.nan]]), "gain"),
        (corridor(gain="stiff"), "gain"),
        (corridor(rate=box(0, 1)), "lower < 0 < upper"),
        (corridor(rate=box(-1, -0.5)), "lower < 0 < upper"),
        (corridor(rate=box(-np.inf, 1)), "input_rate"),
        (corridor(rate={"upper": 1}), "lower"),
        (corridor(rate=box([-1, -1], [1, 1])), "input_rate"),
        (corridor(rate=box(-1, 1) | {"start": 2}), "outside the input bounds"),
        (corridor(rate=box(-1, 1) | {"start": [0, 0]}), "start"),
        (corridor(parked=3), "parked"),
        (corridor(parked={"where": "w <= 1"}), "parked"),
        (corridor(parked={"command": [0]}), "parked"),
        (corridor(parked=SLOW | {"horizon": 1}), "horizon"),
        (corridor(parked=SLOW | {"command": [2]}), "outside the input bounds"),
        (corridor(parked=SLOW | {"command": [0, 0]}), "command"),
        (corridor(parked={f"bay{index}": SLOW for index in range(9)}), "more than 8 regions"),
    ],
)
def test_bad_keys_are_refused(data, message):
    with pytest.raises(InputError, match=message):
        Scenario.from_dict(data)


def test_rate_bounds_need_a_box_of_inputs():
    data = random_plant(2)
    with pytest.raises(InputError, match="limits each input by itself"):
        Scenario.from_dict(data).with_bounds(Zonotope(DIAMOND["center"], DIAMOND["generators"]))
    data["bounds"]["input"] = DIAMOND
    with pytest.raises(InputError, match="limits each input by itself"):
        Scenario.from_dict(data)


@pytest.mark.parametrize(
    "data", [parking_cart(), corridor(rate=box(-2, 3), gain=[[-1, -2]], parked={"left": SLOW, "right": SLOW})]
)
def test_the_keys_come_back_from_plain_data(data):
    plain = Scenario.from_dict(data).to_dict()
    assert plain["promise"] == "forever"
    assert Scenario.from_dict(plain).to_dict() == plain
