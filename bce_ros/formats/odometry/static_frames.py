"""The frames that /tf_static fixes to each other."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from bce_ros.formats.ros.geometry import frame_name, triple_of, unit_quaternion_of
from bce_ros.formats.spatial import IDENTITY, ORIGIN, Quaternion, Triple, to_pose3, to_quaternion

if TYPE_CHECKING:
    from gtsam import Pose3

MOST_FRAMES = 10_000
LONGEST_LINK_M = 1e7


class StaticFrames:
    """A tree of frames. A later transform to a child replaces the earlier one, as in tf2."""

    def __init__(self) -> None:
        self._links: dict[str, tuple[str, Pose3]] = {}  # by child: its parent, and its pose there
        self._found: dict[tuple[str, str], tuple[Triple, Quaternion] | None] = {}

    def add(self, message: Any) -> None:
        """Take in a `TFMessage`, less the transforms that are not finite."""
        for link in message.transforms:
            child, shift_m = frame_name(link.child_frame_id), triple_of(link.transform.translation)
            turn = unit_quaternion_of(link.transform.rotation)
            has_room = child in self._links or len(self._links) < MOST_FRAMES
            if turn and has_room and all(abs(each) < LONGEST_LINK_M for each in shift_m):
                self._links[child] = frame_name(link.header.frame_id), to_pose3(shift_m, turn)
        self._found.clear()

    def place_m(self, frame: str, body: str) -> Triple | None:
        """Return a frame's origin in the frame `body`, or None if no chain joins them."""
        pose = self.pose(frame, body)
        return pose[0] if pose else None

    def pose(self, frame: str, body: str) -> tuple[Triple, Quaternion] | None:
        """Return the same with the frame's orientation."""
        if (frame, body) not in self._found:
            if len(self._found) >= MOST_FRAMES:
                self._found.clear()
            self._found[frame, body] = self._search(frame, body)
        return self._found[frame, body]

    def _search(self, frame: str, body: str) -> tuple[Triple, Quaternion] | None:
        above_body = self._ancestors(body)
        for name, pose in self._ancestors(frame).items():
            if name in above_body:
                in_body = above_body[name].between(pose)
                x, y, z = in_body.translation().tolist()
                return (x, y, z), to_quaternion(in_body.rotation())
        return None

    def _ancestors(self, frame: str) -> dict[str, Pose3]:
        """Return the frame's pose in itself and in each frame above it, nearest first."""
        poses, pose = {}, to_pose3(ORIGIN, IDENTITY)
        while frame not in poses:  # a loop is a mistake, and must not hang us
            poses[frame] = pose
            if frame in self._links:
                frame, link = self._links[frame]
                pose = link.compose(pose)
        return poses
