"""The parameter `imu`: an IMU's samples, and its mounting from the static transforms."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from bce_ros.estimation.results import ImuUse, Status
from bce_ros.formats.imu.feed import ImuFeed, ImuReading
from bce_ros.formats.notes import Notes
from bce_ros.formats.ros.cdr import imu_from_cdr
from bce_ros.formats.ros.imu_messages import IMU_TYPE
from bce_ros.formats.spatial import Quaternion, Triple, to_rot3
from bce_ros.gnss.fix import Fix
from bce_ros.gnss.imu import Imu
from bce_ros.nodes.estimator.findings import OK, WARN, Finding
from bce_ros.nodes.estimator.inputs.input import Context, Due
from bce_ros.nodes.estimator.inputs.localising import LocalisingInput
from bce_ros.nodes.message_factory import message_class


class ImuInput(LocalisingInput):
    """Has poses published for the IMU's samples."""

    parameter = "imu"
    _feed: ImuFeed

    def __init__(self, context: Context) -> None:
        parameters = context.parameters
        super().__init__(
            context, ImuFeed(parameters.frames.antenna, parameters.body_frame, Notes())
        )

    def deserialise(self, data: bytes, kind: Any) -> Any:
        quick = imu_from_cdr(data) if kind is message_class(IMU_TYPE) else None
        return quick or super().deserialise(data, kind)

    def follow(self, reading: ImuReading, sample: Imu, publish: bool) -> None:
        self._localiser.follow_imu(reading, sample, publish)

    def take(self, until_s: float) -> Iterator[Due]:
        self._feed.body_frame = self._localiser.body_frame
        return super().take(until_s)

    def findings(self, fix: Fix | None, status: Status) -> Iterator[Finding]:
        yield self.outage() or self._use(status.imu)
        if not (newest := self._feed.newest):
            return
        yield from self.set_up_findings()
        settings = self.context.window.settings
        angles_deg = settings.imu_roll_deg, settings.imu_pitch_deg, settings.imu_yaw_deg
        if not (self._mounting() or any(angles_deg) or settings.imu_mounting == "given"):
            frames = f"{self._localiser.body_frame} to {newest.frame}"
            yield OK, f"no static transform from {frames} gives the IMU's mounting"

    def values(self, fix: Fix | None) -> dict[str, object]:
        tilt_deg = (fix.roll_deg, fix.pitch_deg) if fix else (math.nan,) * 2
        roll_deg, pitch_deg = ("" if math.isnan(each) else f"{each:.1f}" for each in tilt_deg)
        by_tf = ""
        if mounting := self._mounting():
            angles_deg = map(math.degrees, to_rot3(mounting[1]).rpy())
            by_tf = " ".join(f"{round(each, 3) + 0:g}" for each in (*mounting[0], *angles_deg))
        return {"roll_deg": roll_deg, "pitch_deg": pitch_deg, "imu_tf": by_tf} | super().values(fix)

    def _mounting(self) -> tuple[Triple, Quaternion] | None:
        newest = self._feed.newest
        return self._feed.frames.pose(newest.frame, self._localiser.body_frame) if newest else None

    def _use(self, use: ImuUse) -> Finding:
        if use is ImuUse.CONTRADICTED:
            return WARN, use.value
        if use is ImuUse.NONE or self._localiser.pose is None:
            return WARN, "the IMU gives no pose until there is a fix"
        return OK if use is ImuUse.FUSED else WARN, use.value
