import time

import numpy as np
import pytest

from brs_monitor.errors import DeadlineError, SolverError
from brs_monitor.sets.lp import LinearProgram

FREE = (np.full(2, -np.inf), np.full(2, np.inf))


def test_a_model_is_solved_again_after_each_change():
    program = LinearProgram().load(np.array([1.0, 2]), np.eye(2), FREE, np.array([1.0, 1]))
    solution = program.optimum()
    assert (solution.value, solution.point.tolist(), solution.duals.tolist()) == (3, [1, 1], [1, 2])
    program.add_rows(np.array([[-1.0, -1]]))
    program.set_row_upper(np.array([1.0, 1, -3]))
    assert program.solve().value == -np.inf
    program.set_row_upper(np.array([1.0, np.inf, 0]))
    assert program.solve().value == np.inf
    with pytest.raises(SolverError):
        program.optimum()


def test_a_failure_is_an_error_and_never_an_answer():
    with pytest.raises(SolverError):
        LinearProgram().load(np.ones(2), np.array([[1e30, 1]]), FREE, np.ones(1)).solve()


def test_a_missed_deadline_does_not_spoil_the_next_solve():
    program = LinearProgram().load(np.ones(2), np.eye(2), FREE, np.ones(2))
    with pytest.raises(DeadlineError):
        program.solve(time.perf_counter() - 1)
    assert program.solve().value == 2
