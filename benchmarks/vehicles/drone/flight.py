"""rotorpy's Hummingbird in wind, and the estimates of its state."""

import numpy as np
from rotorpy.vehicles.hummingbird_params import quad_params
from rotorpy.vehicles.multirotor import Multirotor
from scipy.spatial.transform import Rotation

from brs_monitor.scenario.shipped import config_folder

TEMPLATE = config_folder() / "drone.yaml"
PERIOD = 0.02  # s
GRAVITY = np.array([0.0, 0.0, 9.81])
MOST_COMMAND = 4.0  # m/s², along each axis
MOST_WIND = np.array([1.5, 1.5, 0.3])  # m/s
HALL_LOWER, HALL_UPPER = np.array([-5.0, -5.0, 0.0]), np.array([5.0, 5.0, 5.0])
HALL_CENTER = (HALL_LOWER + HALL_UPPER) / 2
STATES = ("x", "y", "z", "vx", "vy", "vz", "ax", "ay", "az")
MOST_ERROR = np.repeat([0.02, 0.03, 0.1], 3)
POSITION, VELOCITY = slice(0, 3), slice(3, 6)


class Flight:
    """One flight that starts in a hover. The kinds of wind and of estimate errors are drawn, unless they are given."""

    def __init__(self, start: np.ndarray, random: np.random.Generator, wind: str = "", errors: str = "") -> None:
        hover = np.sqrt(quad_params["mass"] * GRAVITY[2] / (4 * quad_params["k_eta"]))
        self._state = {name: np.zeros(3) for name in ("v", "w", "wind")}
        self._state |= {"x": np.array(start, float), "q": np.array([0.0, 0, 0, 1]), "rotor_speeds": np.full(4, hover)}
        self._vehicle = Multirotor(quad_params, self._state, control_abstraction="cmd_acc")
        self._random, self.time = random, 0.0
        self._wind_kind = wind or random.choice(["steady", "swinging", "flipping"])
        self._wind_strength = MOST_WIND * (wind != "still")
        self._wind_phases = random.uniform(0, 2 * np.pi, 3)
        self._wind_rates = 2 * np.pi * random.uniform(0.1, 1.0, 3) * (self._wind_kind != "steady")
        self._error_kind = errors or random.choice(["uniform", "extreme", "biased"])
        self._bias = random.choice([-1.0, 1.0], len(STATES))

    @property
    def truth(self) -> np.ndarray:
        """The values of `STATES`. The last three are the thrust's acceleration, less gravity."""
        state = self._state
        thrust = quad_params["k_eta"] * np.sum(state["rotor_speeds"] ** 2) / quad_params["mass"]
        return np.concatenate([state["x"], state["v"], Rotation.from_quat(state["q"]).apply([0, 0, thrust]) - GRAVITY])

    @property
    def clearance(self) -> float:
        """The distance from the center to the hall's nearest bound; negative outside."""
        return float(min(*(self._state["x"] - HALL_LOWER), *(HALL_UPPER - self._state["x"])))

    def estimate(self) -> np.ndarray:
        shares = self._bias if self._error_kind == "biased" else self._random.uniform(-1, 1, len(STATES))
        return self.truth + MOST_ERROR * (shares if self._error_kind == "uniform" else np.sign(shares))

    def step(self, command: np.ndarray) -> None:
        swing = np.sin(self._wind_rates * self.time + self._wind_phases)
        self._state["wind"] = self._wind_strength * (swing if self._wind_kind == "swinging" else np.sign(swing))
        self._state = self._vehicle.step(self._state, {"cmd_acc": command + GRAVITY}, PERIOD)
        self.time += PERIOD
