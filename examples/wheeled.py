"""A pilot holds full speed at a box and at a wall in ir-sim. Usage: python wheeled.py PICTURE.png [SECONDS]"""

import sys
from pathlib import Path

import irsim
import numpy as np
from matplotlib.figure import Figure

from brs_monitor import Guard, Tables
from brs_monitor.surroundings import Scan

HERE, SECONDS = Path(__file__).parent, float(sys.argv[2]) if len(sys.argv) > 2 else 20
PILOT = {0: [1, 0], 5: [0, 1.6], 6: [1, 0], 7.3: [1, -1.5], 8.4: [1, 0], 11.5: [1, -0.35]}  # from a time on: v, omega
axes = Figure((8, 4), layout="constrained").add_subplot(aspect=1, frame_on=False, xticks=[], yticks=[])
for guard in None, Guard(Tables.open(HERE.parent / "config/wheeled.yaml")):
    env, path = irsim.make(str(HERE / "wheeled_world.yaml"), disable_all_plot=True, log_level="ERROR"), []
    while (stamp := len(path) / 10) < SECONDS and not env.robot.collision:
        command, slowed = PILOT[max(start for start in PILOT if start <= stamp)], False
        pose, velocity, lidar = env.robot.state[:, 0], env.robot.velocity[:, 0], env.get_lidar_scan()
        if guard:
            beams = [lidar[key] for key in ("ranges", "angle_min", "angle_increment", "range_min", "range_max")]
            decision = guard.filter(stamp, [*pose, *velocity], command, around=[Scan(stamp, *beams, pose)])
            command, slowed = decision.command, stamp > 0 and decision.mode.name in ("EASED", "ESCAPING")
        env.step(np.c_[command])
        path.append([*env.robot.state[:2, 0], slowed])
    print("with" if guard else "without", "the guard:", "crashed" if env.robot.collision else "no crash")
    if env.robot.collision:
        axes.plot(path[-1][0] + 0.25, path[-1][1], "X", color="C3", markersize=14, label="crash without the guard")

for slowed, label in enumerate(["the guard passes the command", "the guard slows it"]):
    axes.plot(*np.transpose([(x, y) for x, y, each in path if each == slowed]), ".", label=label)
for thing in *env.obstacle_list, env.robot:
    axes.fill(*thing.geometry.exterior.xy, color="#c7ddec" if thing is env.robot else "0.35")
axes.margins(0.01)
axes.figure.legend(loc="outside lower center", ncols=3, frameon=False)
axes.figure.savefig(sys.argv[1], dpi=100)
