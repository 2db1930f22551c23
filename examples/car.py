"""Full throttle behind a leader that stops and drives off, in highway-env: python car.py run.png [SECONDS]"""

import sys

from highway_env.envs import HighwayEnv
from highway_env.vehicle.kinematics import Vehicle
from matplotlib.figure import Figure

from brs_monitor import Guard, Tables
from brs_monitor.scenario.shipped import config_folder

picture, seconds = sys.argv[1], float(sys.argv[2]) if len(sys.argv) > 2 else 30.0
settings = {"lanes_count": 1, "vehicles_count": 0, "simulation_frequency": 10, "policy_frequency": 10}
env = HighwayEnv(settings | {"action": {"type": "ContinuousAction", "lateral": False}})
env.reset(seed=0)
car = env.vehicle
leader = Vehicle(env.road, [car.position[0] + 60, 0], speed=25)
env.road.vehicles.append(leader)

guard = Guard(Tables.open(config_folder() / "car.yaml"))
rows = []
for step in range(round(seconds * 10)):
    time, gap = step / 10, leader.position[0] - car.position[0] - Vehicle.LENGTH
    room = gap + leader.speed**2 / (2 * 6)  # to the first point at which the leader can stop
    (accel,) = guard.filter(time, [room, car.speed], [5.0]).command  # the pilot wants 5 m/s^2
    leader.act({"steering": 0, "acceleration": -6 if 2 <= time < 14 else min(25 - leader.speed, 3)})
    env.step([accel / 5])
    car.speed, leader.speed = max(car.speed, 0), max(leader.speed, 0)  # brakes hold a car, and do not reverse it
    rows.append((time, gap, car.speed, leader.speed, accel))

times, gaps, speeds, leader_speeds, accels = zip(*rows, strict=True)
figure = Figure(layout="constrained")
top, middle, bottom = figure.subplots(3, sharex=True)
top.plot(times, gaps)
top.set(ylabel="gap (m)", ylim=(0, None))
middle.legend(middle.plot(times, speeds, times, leader_speeds), ["car", "leader"])
middle.set(ylabel="speed (m/s)")
bottom.legend(bottom.plot(times, accels, times, [5] * len(times)), ["guard", "pilot"])
bottom.set(ylabel="command (m/s²)", xlabel="time (s)")
figure.savefig(picture)
print(f"crashed: {car.crashed}, least gap: {min(gaps):.2f} m, last speed: {car.speed:.1f} m/s")
