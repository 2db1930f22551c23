"""Sensor messages to surroundings, without ROS. Messages are duck-typed, so bags and rclpy share this code."""

from brs_monitor.runtime.sensors.sensors import Sensors, View
from brs_monitor.runtime.sensors.source import Source, open_sources

__all__ = ["Sensors", "Source", "View", "open_sources"]
