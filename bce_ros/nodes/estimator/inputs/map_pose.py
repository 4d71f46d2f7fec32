"""The parameter `map_pose`: a localiser's poses in the map frame."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from bce_ros.errors import SettingsError
from bce_ros.estimation.results import Status
from bce_ros.formats.aids.map_pose import MapPoseFeed, PoseReading
from bce_ros.formats.notes import Notes
from bce_ros.gnss.aids import MapPose
from bce_ros.gnss.fix import Fix
from bce_ros.nodes.estimator.findings import OK, Finding
from bce_ros.nodes.estimator.inputs.input import Context
from bce_ros.nodes.estimator.inputs.localising import LocalisingInput


class MapPoseInput(LocalisingInput):
    """Without odometry and an IMU, it has a pose published for each of its own samples."""

    parameter = "map_pose"
    _feed: MapPoseFeed

    def __init__(self, context: Context) -> None:
        parameters = context.parameters
        if (datum := parameters.map.given()) is None:
            raise SettingsError("map_pose needs datum, the place of the map's origin on the Earth")
        super().__init__(
            context, MapPoseFeed(parameters.frames, parameters.body_frame, datum, Notes())
        )
        if self.listener.topic == context.node.resolve_topic_name("~/pose"):
            raise SettingsError(f"map_pose must be a localiser's, not the node's own {self.topic}")
        self._is_usable = True  # the last message

    @property
    def locates(self) -> bool:
        return self._feed.newest is not None

    def read(self, message: Any, arrival_ns: int) -> bool:
        feed = self._feed
        feed.datum = self.context.outputs.datum or feed.datum  # it may be set at run time
        feed.body_frame = self._localiser.body_frame
        self._is_usable = super().read(message, arrival_ns)
        return self._is_usable

    def follow(self, reading: PoseReading, sample: MapPose, publish: bool) -> None:
        self._localiser.follow_map_pose(sample, publish)

    def findings(self, fix: Fix | None, status: Status) -> Iterator[Finding]:
        if outage := self.outage():
            # Markers are sparse, and a map has edges, so silence is no fault.
            yield (OK, outage[1]) if self._is_usable else outage
        elif not self.is_faulty(status):
            yield OK, "map pose fused"
        if self._feed.newest:
            yield from self.set_up_findings()
