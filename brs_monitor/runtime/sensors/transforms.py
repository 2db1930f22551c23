"""The tree of frames that `/tf_static` describes."""

from __future__ import annotations

from typing import Any

import numpy as np

from brs_monitor.errors import InputError
from brs_monitor.runtime.paths import InvalidStateError
from brs_monitor.runtime.sensors.pose import IDENTITY, Pose, message_pose

MOST_FRAMES = 10_000


def _is_same(first: Pose, second: Pose) -> bool:
    return np.array_equal(first.position, second.position) and np.array_equal(first.rotation, second.rotation)


class StaticTransforms:
    """Each frame has one parent. A later transform replaces an earlier one, and one that is malformed removes it."""

    def __init__(self) -> None:
        self._parents: dict[str, tuple[str, Pose]] = {}
        self.changes = 0

    def add(self, message: Any) -> None:
        """Take in a TFMessage."""
        for entry in message.transforms:
            child, parent = entry.child_frame_id.lstrip("/"), entry.header.frame_id.lstrip("/")
            try:
                pose = message_pose(entry.transform.translation, entry.transform.rotation)
            except (InputError, InvalidStateError):
                self.changes += self._parents.pop(child, None) is not None
                continue
            known = self._parents.get(child)
            is_same = known is not None and known[0] == parent and _is_same(known[1], pose)
            if not is_same and (known is not None or len(self._parents) < MOST_FRAMES):
                self._parents[child] = parent, pose
                self.changes += 1

    def find(self, frame: str, within: str) -> Pose | None:
        """Return the pose of one frame within another, or None if no chain joins them."""
        above = self._ancestors(within)
        for ancestor, pose in self._ancestors(frame).items():
            if ancestor in above:
                return above[ancestor].inverse().then(pose)
        return None

    def _ancestors(self, frame: str) -> dict[str, Pose]:
        """Return the frame's pose in itself and in each frame above it. A loop ends the chain."""
        poses, pose = {frame: IDENTITY}, IDENTITY
        while frame in self._parents and self._parents[frame][0] not in poses:
            frame, step = self._parents[frame]
            pose = poses[frame] = step.then(pose)
        return poses
