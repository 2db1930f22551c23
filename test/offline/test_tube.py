import numpy as np
import pytest
from builders import cart, tables_of

from brs_monitor import InputError, Monitor
from brs_monitor.offline.tube import tube_bounds

STATE = [5.0, 3.0]
NOISY = {"reaction_time": 0.1, "state_error": [0.05, 0.05], "goals": None}


@pytest.mark.parametrize(
    "promise", [{}, {"promise": "forever"}, {"promise": "forever", "parked": {"where": "-0.3 <= v <= 0.3"}}]
)
def test_the_tube_comes_as_close_to_the_wall_as_the_margin_says(promise):
    tables = tables_of(cart(**NOISY, **promise))
    verdict = Monitor(tables).check(STATE)
    tube = tube_bounds(tables, STATE, verdict.escape, [[2, 0], [0, -1]])
    assert 10 - tube.supports[:, 0].max() / 2 == pytest.approx(verdict.margin, abs=5e-3)
    assert -tube.supports[0, 1] == pytest.approx(2.95, abs=0.02)


@pytest.mark.parametrize("push", [-0.1, 0.1])
def test_a_disturbed_run_stays_in_the_tube(push):
    tables, directions = tables_of(cart(**NOISY, promise="forever")), np.r_[np.eye(2), -np.eye(2)]
    escape = Monitor(tables).check(STATE).escape
    tube, error = tube_bounds(tables, STATE, escape, directions), np.sign(push) * 0.05
    x, dt = np.add(STATE, error), tube.times[1]
    for step in range(3 * len(tube.times)):
        assert np.all(directions @ x <= tube.supports[min(step, len(tube.times) - 1)])
        rate = escape.command(step * dt, x - error)[0] + push
        x = x + np.array([x[1] + rate * dt / 2, rate]) * dt


def test_bad_directions_and_foreign_escapes_are_refused():
    tables = tables_of(cart(promise="forever"))
    escape = Monitor(tables).check(STATE).escape
    with pytest.raises(InputError, match="direction"):
        tube_bounds(tables, STATE, escape, [[0, 0]])
    with pytest.raises(InputError, match="these tables"):
        tube_bounds(tables_of(cart()), STATE, escape, [[1, 0]])
