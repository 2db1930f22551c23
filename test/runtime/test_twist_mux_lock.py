"""The shipped lock keeps its base in the room, with every timeout of the shipped files used up."""

import numpy as np
import pytest
import yaml
from builders import CONFIG, last_true

from brs_monitor import Monitor, Tables
from brs_monitor.runtime.parameter_file import read_settings

BASE_HOLDS_ITS_COMMAND, LATENCY = 0.5, 0.1
TOP_SPEED, ESTIMATE_ERROR, DECAY, SLIP = 1.0, 0.05, 4.0, 0.1


@pytest.mark.parametrize("speed", [-1.0, 0.0, 1.0])
@pytest.mark.parametrize(("axis", "wall"), [(0, 4.0), (1, 3.0)])
def test_the_base_stops_before_the_wall_from_the_last_safe_state(axis, wall, speed):
    lock = yaml.safe_load((CONFIG / "twist_mux.yaml").read_text())["/**"]["ros__parameters"]["locks"]["brs_monitor"]
    state_timeout = read_settings(CONFIG / "twist_mux_lock.params.yaml").timeout
    monitor = Monitor(Tables.open(CONFIG / "twist_mux_lock.yaml"))
    start = speed * np.eye(4)[2 + axis]
    last_safe = last_true(lambda state: not monitor.check(state).unsafe, start, start + wall * np.eye(4)[axis])
    driven = TOP_SPEED * (state_timeout + lock["timeout"] + BASE_HOLDS_ITS_COMMAND + LATENCY)
    coasted = (TOP_SPEED + SLIP * monitor.tables.scenario.horizon[1]) / DECAY
    assert wall - 1 < last_safe[axis] + ESTIMATE_ERROR + driven + coasted <= wall
