"""The parameter `heading`: two antennas' heading, in any driver's type."""

from __future__ import annotations

from collections.abc import Iterator

from bce_ros.estimation.results import Status
from bce_ros.formats.aids.heading import HeadingFeed, HeadingReading
from bce_ros.formats.notes import Notes
from bce_ros.formats.spatial import ORIGIN
from bce_ros.gnss.aids import Heading
from bce_ros.gnss.fix import Fix
from bce_ros.nodes.estimator.findings import OK, WARN, Finding
from bce_ros.nodes.estimator.inputs.input import Context, Due
from bce_ros.nodes.estimator.inputs.localising import LocalisingInput


class HeadingInput(LocalisingInput):
    """Its samples get no poses of their own. They turn those of the other sensors and the fixes."""

    parameter = "heading"
    _feed: HeadingFeed

    def __init__(self, context: Context) -> None:
        parameters = context.parameters
        super().__init__(
            context, HeadingFeed(parameters.frames.antenna, parameters.body_frame, Notes())
        )

    def follow(self, reading: HeadingReading, sample: Heading, publish: bool) -> None:
        self._localiser.note_aid(self._antenna_m() or ORIGIN)

    def take(self, until_s: float) -> Iterator[Due]:
        self._feed.body_frame = self._localiser.body_frame
        return super().take(until_s)

    def findings(self, fix: Fix | None, status: Status) -> Iterator[Finding]:
        if outage := self.outage():
            # The antennas lose their heading under every bridge, so that is no error.
            yield outage if self.listener.obstacle else (WARN, outage[1])
        elif not self.is_faulty(status):
            yield OK, "heading fused"
        if not self._feed.newest:
            return
        yield from self.set_up_findings()
        if self._mounting_deg() is None:
            yield OK, "no static transform gives the baseline's yaw: it is taken to point ahead"

    def values(self, fix: Fix | None) -> dict[str, object]:
        yaw_deg = self._mounting_deg()
        return {"baseline_yaw_deg": "" if yaw_deg is None else f"{yaw_deg:.1f}"} | super().values(
            fix
        )

    def _mounting_deg(self) -> float | None:
        newest, given_deg = self._feed.newest, self.context.window.settings.heading_yaw_deg
        return given_deg or (self._feed.mounting_deg(newest) if newest else None)
