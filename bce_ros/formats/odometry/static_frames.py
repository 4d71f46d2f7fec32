"""The frames that /tf_static fixes to each other."""

from __future__ import annotations

from typing import Any

from bce_ros.formats.ros.geometry import frame_name, quaternion_of, triple_of
from bce_ros.gnss.rotations import (
    ORIGIN,
    UNTURNED,
    Quaternion,
    Triple,
    inverse,
    normalised,
    product,
    rotated,
)

MOST_FRAMES = 10_000
LONGEST_LINK_M = 1e7


class StaticFrames:
    """A tree of frames. A later transform to a child replaces the earlier one, as in tf2."""

    def __init__(self) -> None:
        self._links: dict[str, tuple[str, Triple, Quaternion]] = {}  # by child
        self._found: dict[tuple[str, str], Triple | None] = {}

    def add(self, message: Any) -> None:
        """Take in a `TFMessage`, less the transforms that are not finite."""
        for link in message.transforms:
            child, shift_m = frame_name(link.child_frame_id), triple_of(link.transform.translation)
            turn = normalised(quaternion_of(link.transform.rotation))
            has_room = child in self._links or len(self._links) < MOST_FRAMES
            if turn and has_room and all(abs(each) < LONGEST_LINK_M for each in shift_m):
                self._links[child] = frame_name(link.header.frame_id), shift_m, turn
        self._found.clear()

    def place_m(self, frame: str, base: str) -> Triple | None:
        """Return a frame's origin in the frame `base`, or None if no chain joins them."""
        if (frame, base) not in self._found:
            self._found = {(frame, base): self._search(frame, base)}
        return self._found[frame, base]

    def _search(self, frame: str, base: str) -> Triple | None:
        above_base = self._ancestors(base)
        for name, ((x, y, z), _) in self._ancestors(frame).items():
            if name in above_base:
                (a, b, c), turn = above_base[name]
                return rotated(inverse(turn), (x - a, y - b, z - c))
        return None

    def _ancestors(self, frame: str) -> dict[str, tuple[Triple, Quaternion]]:
        """Return the frame's pose in itself and in each frame above it, nearest first."""
        poses, place_m, turn = {}, ORIGIN, UNTURNED
        while frame not in poses:  # a loop is a mistake, and must not hang us
            poses[frame] = place_m, turn
            if frame in self._links:
                frame, (a, b, c), link_turn = self._links[frame]
                x, y, z = rotated(link_turn, place_m)
                place_m, turn = (x + a, y + b, z + c), product(link_turn, turn)
        return poses
