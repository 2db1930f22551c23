"""Before anything can start a ROS process: loopback only, in a domain of this run's own."""

import os

from hypothesis import settings

from brs_monitor.ros.process import loopback_environment

os.environ.update(loopback_environment())
settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=150)
settings.load_profile("seeded")
