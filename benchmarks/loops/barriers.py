"""cbfpy's filter for a vehicle, with high-order barriers and margins for the disturbance and the estimate's error."""

import os

import numpy as np

from benchmarks.loops.vehicle import Vehicle
from brs_monitor import Polytope
from brs_monitor.guard import Decision, Mode

# cbfpy's advice for one CPU. JAX reads it when it loads.
os.environ |= {"JAX_ENABLE_X64": "1", "JAX_PLATFORMS": "cpu", "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false"}
import jax.numpy as jnp
from cbfpy import CBF, CBFConfig


def _wall_barrier(vehicle: Vehicle, h: np.ndarray, d: float, gain: float, margin: float) -> np.ndarray:
    """Return the last of psi_0 = h x - d, psi_(k+1) = psi_k' + gain psi_k that is free of the input, over [x, 1].

    Each psi' is taken under the worst disturbance, and the last psi under the worst error. `margin` scales both.
    """
    center, radius = np.mean(vehicle.disturbances, axis=0), np.ptp(vehicle.disturbances, axis=0) / 2
    row, offset = h, -d
    while True:
        wind = row @ vehicle.E @ center - margin * np.abs(row @ vehicle.E) @ radius
        if np.abs(row @ vehicle.B).max() > 1e-9:
            lie = margin * np.abs(row @ vehicle.A + gain * row) @ vehicle.error
            return np.append(row, offset + (wind - lie) / gain)
        row, offset = row @ vehicle.A + gain * row, row @ vehicle.drift + wind + gain * offset


class _Config(CBFConfig):
    """Walls get `_wall_barrier`. A box among a point mass's positions gets its distance, of relative degree two."""

    def __init__(self, vehicle: Vehicle, gain: float, margin: float) -> None:
        self._vehicle, self._gain = vehicle, gain
        walls = [(H[0], d[0]) for H, d in vehicle.obstacles if len(d) == 1]
        self._walls = np.array([_wall_barrier(vehicle, h, d, gain, margin) for h, d in walls])
        self._boxes = [np.clip(Polytope(H, d).box(), -1e6, 1e6) for H, d in vehicle.obstacles if len(d) > 1]
        if self._boxes:
            position, speed = (np.linalg.norm(part) for part in np.split(vehicle.error, 2))
            wind = np.linalg.norm(np.abs(vehicle.disturbances).max(axis=0))
            self._padding = margin * (position + 2 * speed / gain + wind / gain**2)
        lower, upper = vehicle.inputs
        super().__init__(n=len(vehicle.start), m=len(lower), u_min=lower, u_max=upper)

    def f(self, z: jnp.ndarray) -> jnp.ndarray:
        return jnp.asarray(self._vehicle.A) @ z + self._vehicle.drift

    def g(self, _z: jnp.ndarray) -> jnp.ndarray:
        return jnp.asarray(self._vehicle.B)

    def h_1(self, z: jnp.ndarray) -> jnp.ndarray:
        return jnp.asarray(self._walls[:, :-1]) @ z + self._walls[:, -1]

    def h_2(self, z: jnp.ndarray) -> jnp.ndarray:
        offsets = (z - jnp.clip(z, lower, upper) for lower, upper in self._boxes)
        return jnp.array([jnp.sqrt(offset @ offset + 1e-12) - self._padding for offset in offsets])

    def alpha(self, h: jnp.ndarray) -> jnp.ndarray:
        return self._gain * h

    def alpha_2(self, h_2: jnp.ndarray) -> jnp.ndarray:
        return self._gain * h_2


class Barrier:
    """It has no memory, so one serves many runs. It is compiled here, so that no timed call pays for that."""

    def __init__(self, vehicle: Vehicle, gain: float, margin: float) -> None:
        self.name = f"cbfpy, gain {gain:.3g}/s, margins x{margin:g}"
        self._cbf, self._bounds = CBF.from_config(_Config(vehicle, gain, margin)), vehicle.inputs
        self.filter(0.0, vehicle.start, vehicle.trim)

    def filter(self, _stamp: float, estimate: np.ndarray, wanted: np.ndarray) -> Decision:
        """Its program relaxes the input bounds, so the command is clipped as an actuator would clip it."""
        command = np.asarray(self._cbf.safety_filter(estimate, wanted)).clip(*self._bounds)
        return Decision(command, True, False, "", Mode.EASED)
