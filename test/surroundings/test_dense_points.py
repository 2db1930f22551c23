"""Dense points are merged toward the alarm, and by little."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from brs_monitor.surroundings import Points
from brs_monitor.surroundings.base import Standpoint
from brs_monitor.surroundings.pieces import Ball


@pytest.mark.parametrize("offset", [0, -5e6])
@pytest.mark.parametrize("size", [2, 3])
def test_each_point_lies_in_a_piece(size, offset):
    rng, reach = np.random.default_rng(0), Ball(np.full(size, float(offset)), 5.0)
    points, radii = offset + rng.uniform(-0.1, 0.1, (3000, size)), rng.uniform(0, 0.002, 3000)
    pieces = Points(0, points, radius=radii).pieces(Standpoint(reach.center, reach, None), reach, 1.0)
    assert len(pieces) < 1000
    assert (cdist(points, pieces.centers) + radii[:, None] <= pieces.radii + 1e-12).any(axis=1).all()
    assert pieces.radii.max() <= 0.025 * np.sqrt(size) / 2 + 0.002
