"""A pilot holds full speed at a box and at a wall in ir-sim. Usage: python wheeled.py PICTURE.png [SECONDS]"""

import sys
from pathlib import Path

import irsim
import matplotlib.pyplot as plt
import numpy as np

from brs_monitor import Guard, Tables
from brs_monitor.guard import Mode
from brs_monitor.surroundings import Scan

HERE, SECONDS = Path(__file__).parent, float(sys.argv[2]) if len(sys.argv) > 2 else 20
PILOT = {0: [1, 0], 5: [0, 1.6], 6: [1, 0], 7.3: [1, -1.5], 8.4: [1, 0], 11.5: [1, -0.35]}  # from a time on: v, omega


def drive(guard):
    env, path = irsim.make(str(HERE / "wheeled_world.yaml"), disable_all_plot=True, log_level="ERROR"), []
    while (stamp := len(path) / 10) < SECONDS and not env.robot.collision:
        command, slowed = PILOT[max(start for start in PILOT if start <= stamp)], False
        pose, lidar = env.robot.state[:, 0], env.get_lidar_scan()
        if guard:
            beams = [lidar[key] for key in ("ranges", "angle_min", "angle_increment", "range_min", "range_max")]
            state = [*pose, *env.robot.velocity[:, 0]]
            decision = guard.filter(stamp, state, command, around=[Scan(stamp, *beams, pose)])
            command, slowed = decision.command, stamp > 0 and decision.mode in (Mode.EASED, Mode.ESCAPING)
        env.step(np.c_[command])
        path.append([*env.robot.state[:2, 0], slowed])
    print("with" if guard else "without", "the guard:", "crashed" if env.robot.collision else "no crash")
    return env, np.array(path)


(env, path), (_, unguarded) = drive(Guard(Tables.open(HERE.parent / "config/wheeled.yaml"))), drive(None)
figure, axes = plt.subplots(figsize=(8, 4), layout="constrained", subplot_kw={"aspect": 1, "frame_on": False})
for obstacle in env.obstacle_list:
    axes.fill(*obstacle.geometry.exterior.xy, color="0.35")
for slowed, color, label in (0, "tab:blue", "the guard passes the command"), (1, "tab:orange", "the guard slows it"):
    axes.plot(*path[path[:, 2] == slowed, :2].T, ".", color=color, label=label)
axes.plot(*unguarded[-1, :2] + [0.25, 0], "X", color="tab:red", markersize=14, label="crash without the guard")
axes.fill(*env.robot.geometry.exterior.xy, color="tab:blue", alpha=0.25)
axes.set(xticks=[], yticks=[], xmargin=0.01, ymargin=0.01)
figure.legend(loc="outside lower center", ncols=3, frameon=False)
figure.savefig(sys.argv[1], dpi=100)
