"""The odometry's line on /diagnostics."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator

from diagnostic_msgs.msg import DiagnosticStatus

from bce_ros.estimation.results import OdometryUse
from bce_ros.formats.ros.output_messages import heading_of
from bce_ros.nodes.estimator.localiser import Localiser

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR

SILENCE_S = 3.0


def odometry_findings(localiser: Localiser, use: OdometryUse) -> Iterator[tuple[bytes, str]]:
    """Yield what there is to say of the odometry, each with its level."""
    source, feed, now_s = localiser.input, localiser.input.feed, time.monotonic()
    where = source.listener.topic + (
        "" if source.listener.publishers else ", which has no publisher"
    )
    if source.heard_at_s is None:
        yield WARN, f"no odometry yet on {where}"
    elif now_s - source.heard_at_s > SILENCE_S:
        yield ERROR, f"no odometry for {now_s - source.heard_at_s:.0f} s on {where}"
    elif source.usable_at_s is None or now_s - source.usable_at_s > SILENCE_S:
        yield ERROR, f"no usable odometry on {where}, only {' and '.join(source.notes.skipped)}"
    elif use is OdometryUse.CONTRADICTED:
        yield WARN, use.value
    elif localiser.pose is None:
        yield WARN, "no pose, and the heading is unknown, until there is a fix"
    elif localiser.pose.heading_known:
        yield OK, OdometryUse.FUSED.value
    else:
        yield WARN, (use if use is OdometryUse.INTERRUPTED else OdometryUse.NO_HEADING).value
    if not (newest := feed.newest):
        return
    if localiser.transform and (obstacle := localiser.transform.obstacle(newest)):
        yield WARN, f"no transform from the map: {obstacle}"
    if feed.clock.apart:
        yield (
            WARN,
            "the odometry and the receiver are stamped by different clocks: timed by arrival",
        )
    if localiser.antenna_m is None:
        yield (
            OK,
            f"no static transform from {newest.base_frame} to {feed.antenna_frame}: "
            "the antenna is taken to be at the base",
        )


def odometry_values(localiser: Localiser) -> dict[str, object]:
    """Return the figures that go with the findings."""
    pose, skipped = localiser.pose, localiser.input.notes.skipped
    heading = heading_of(tuple(pose.orientation), pose.covariance) if pose else (math.nan,) * 2
    heading_deg, sd_deg = ("" if math.isnan(each) else f"{each:.1f}" for each in heading)
    return {
        "heading_deg": heading_deg,
        "sd_heading_deg": sd_deg,
        "antenna_m": " ".join(f"{each:.3f}" for each in localiser.antenna_m or ()),
        "odometry_received": localiser.input.received,
        "odometry_skipped": "; ".join(f"{reason}: {count}" for reason, count in skipped.items()),
    }
