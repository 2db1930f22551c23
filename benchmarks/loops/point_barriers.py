"""cbfpy's filter for a planar point mass, with a barrier for each point of a scan."""

import numpy as np

from benchmarks.loops.barriers import CBF, CBFConfig, jnp  # that module sets JAX up before it loads

GAIN = 2.0


class _Config(CBFConfig):
    """The points are an argument, so a new scan compiles nothing."""

    def __init__(self, points: np.ndarray, radius: float, most_input: float) -> None:
        self._radius = radius
        super().__init__(n=4, m=2, u_min=[-most_input] * 2, u_max=[most_input] * 2, init_args=(points,))

    def f(self, z: jnp.ndarray, _points: jnp.ndarray) -> jnp.ndarray:
        return jnp.eye(4, k=2) @ z

    def g(self, _z: jnp.ndarray, _points: jnp.ndarray) -> jnp.ndarray:
        return jnp.eye(4, 2, k=-2)

    def h_2(self, z: jnp.ndarray, points: jnp.ndarray) -> jnp.ndarray:
        return jnp.linalg.norm(points - z[:2], axis=1) - self._radius

    def alpha(self, h: jnp.ndarray, _points: jnp.ndarray) -> jnp.ndarray:
        return GAIN * h

    def alpha_2(self, h_2: jnp.ndarray, _points: jnp.ndarray) -> jnp.ndarray:
        return GAIN * h_2


class PointBarriers:
    """It is compiled here, so that no timed call pays for that."""

    def __init__(self, count: int, radius: float, most_input: float) -> None:
        points = np.full((count, 2), 5.0)
        self._cbf = CBF.from_config(_Config(points, radius, most_input))
        self.filter(np.zeros(4), np.zeros(2), points)

    def filter(self, state: np.ndarray, wanted: np.ndarray, points: np.ndarray) -> np.ndarray:
        return np.asarray(self._cbf.safety_filter(state, wanted, points))
