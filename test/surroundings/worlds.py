"""Vehicles with a body, and brute-force geometry that shares no code with the product."""

from functools import cache

import numpy as np

from brs_monitor import Scenario, precompute
from brs_monitor.surroundings import Scan

RADIUS = 0.2


@cache
def tables(promise="forever", size=2, **body):
    """A double integrator in the plane or in space."""
    pushes, names = np.eye(2 * size, size, k=-size), ["x", "y", "z"][:size]
    states = names + [f"v{name}" for name in names]
    data = {
        "model": {"states": states, "A": np.eye(2 * size, k=size), "B": pushes, "E": pushes},
        "bounds": {
            "input": {"lower": [-2] * size, "upper": [2] * size},
            "disturbance": {"lower": [-0.2] * size, "upper": [0.2] * size},
        },
        "promise": promise,
        "horizon": 3 if promise == "forever" else 1.6,
        "reaction_time": 0.1,
        "state_error": 0.02,
        "body": {"position": names, "radius": RADIUS, **body},
    }
    return precompute(Scenario.from_dict(data))


def turned(points, yaw):
    return np.asarray(points) @ np.array([[np.cos(yaw), np.sin(yaw)], [-np.sin(yaw), np.cos(yaw)]])


def edges_of(vertices):
    return np.stack([vertices, np.roll(vertices, -1, axis=0)], axis=1)


def box(center, halves, yaw=0.0):
    return edges_of(center + turned(np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]]) * halves, yaw))


def cross(first, second):
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def cast(position, angles, segments):
    """Return how far each ray goes before it meets a segment."""
    segments = np.reshape(segments, (-1, 2, 2))
    rays = np.column_stack([np.cos(angles), np.sin(angles)])[:, None]
    starts, sides = segments[:, 0] - position[:2], segments[:, 1] - segments[:, 0]
    with np.errstate(all="ignore"):
        ranges, places = cross(starts, sides) / cross(rays, sides), cross(starts, rays) / cross(rays, sides)
    return np.where((ranges > 0) & (places >= 0) & (places <= 1), ranges, np.inf).min(axis=1, initial=np.inf)


def scan_of(position, segments, view=360, yaw=0.0, dropped=(), **settings):
    """Return a scan with a beam for each degree of its view."""
    angles = np.radians(np.arange(min(view + 1, 360)) - view / 2)
    ranges = cast(position, yaw + angles, segments).clip(max=10)
    ranges[list(dropped)] = np.nan
    return Scan(0, ranges, angles[0], np.radians(1), 0.05, 10, (*position[:2], yaw), **settings)


def distances(points, segments):
    """Return the distance of each point from the nearest segment."""
    offsets, sides = points[:, None, :2] - segments[:, 0], segments[:, 1] - segments[:, 0]
    along = ((offsets * sides).sum(axis=2) / (sides**2).sum(axis=1).clip(1e-300)).clip(0, 1)
    return np.linalg.norm(offsets - along[..., None] * sides, axis=2).min(axis=1)


def is_inside(point, segments):
    starts, ends = segments[:, 0] - point[:2], segments[:, 1] - point[:2]
    return abs(np.arctan2(cross(starts, ends), (starts * ends).sum(axis=1)).sum()) > np.pi
