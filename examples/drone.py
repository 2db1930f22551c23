"""Guard rotorpy's Hummingbird from a pilot who aims at the hall's corners: python drone.py run.png [SECONDS]."""

import sys

import numpy as np
from matplotlib.figure import Figure
from rotorpy.vehicles.hummingbird_params import quad_params
from rotorpy.vehicles.multirotor import Multirotor
from scipy.spatial.transform import Rotation

from brs_monitor import Guard, Tables
from brs_monitor.scenario.shipped import config_folder

guard = Guard(Tables.open(config_folder() / "drone.yaml"))
state = {"x": np.array([2.0, 2, 3]), "v": np.zeros(3), "q": np.array([0.0, 0, 0, 1]), "w": np.zeros(3)}
state |= {"wind": np.array([1.5, -1.5, 0.3]), "rotor_speeds": np.full(4, 469.0)}  # a hover
drone = Multirotor(quad_params, state, control_abstraction="cmd_acc")
times, path = np.arange(0, float(sys.argv[2]) if len(sys.argv) > 2 else 12, 0.02), []
for time in times:
    thrust = quad_params["k_eta"] * np.sum(state["rotor_speeds"] ** 2) / quad_params["mass"]
    ax, ay, _ = Rotation.from_quat(state["q"]).apply([0, 0, thrust])
    wanted = [4, 4, 4] if time < 4 else [-4, 4, -4]
    decision = guard.filter(time, [*state["x"], *state["v"], ax, ay], wanted)
    state = drone.step(state, {"cmd_acc": decision.command + np.array([0, 0, 9.81])}, 0.02)
    path.append(state["x"])

print(f"closest approach: {np.min([5, 5, 2.5] - np.abs(np.subtract(path, [0, 0, 2.5]))):.2f} m")
figure = Figure(layout="constrained")
for axes, name, values, lowest in zip(
    figure.subplots(3, sharex=True), "xyz", np.transpose(path), (-5, -5, 0), strict=True
):
    axes.plot(times, values)
    axes.hlines([lowest, 5], 0, times[-1], "red")
    axes.set_ylabel(f"{name} (m)")
figure.supxlabel("time (s)")
figure.savefig(sys.argv[1])
