"""The node's corrections: a base station's RTCM 3, from an NTRIP client's topic into the window."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.node import Node
from rclpy.serialization import deserialize_message

from bce_ros.errors import SettingsError
from bce_ros.estimation.frontend.epochs import is_dated
from bce_ros.estimation.live.window import SlidingWindow
from bce_ros.estimation.results import BaseUse
from bce_ros.formats.byte_streams import Protocol, instead_of_epochs
from bce_ros.formats.notes import Notes
from bce_ros.formats.ros.rtcm_messages import message_bytes
from bce_ros.formats.rtcm.clues import Clues
from bce_ros.formats.rtcm.decoder import RtcmDecoder
from bce_ros.formats.rtcm.placing import Placer
from bce_ros.formats.rtcm.station import Position, Station, describe
from bce_ros.gnss.fix import Fix
from bce_ros.gnss.observations import Epoch
from bce_ros.nodes.estimator.rtcm_listener import RtcmListener
from bce_ros.nodes.estimator.sources import UNUSED_BYTES

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR

SILENCE_S = 10.0  # radio links and mobile networks often pause for a few seconds
ELSEWHEN_S = 3600.0  # a rover that jumps this far in time needs its corrections dated anew


class Corrections:
    """Gives the window the base's epochs and ephemerides as they arrive."""

    def __init__(
        self,
        node: Node,
        topic: str,
        position_m: Position | None,
        window: SlidingWindow,
        fail: Callable[[str, Exception], None],
    ) -> None:
        self._window, self._fail, self._notes = window, fail, Notes()
        self._placer, self._clues = Placer(position_m), Clues()
        self._decoder: RtcmDecoder | None = None  # until the rover has told the date
        self._early = b""  # what came before that
        self._unused = b""  # the bytes since the last epoch
        self._rover_s, self._heard_at_s, self._epochs = math.nan, -math.inf, 0
        try:
            self.listener = RtcmListener(node, topic, self._receive)
        except Exception:  # rclpy's type for a bad name differs by release
            raise SettingsError(f"corrections must be the name of a topic, not {topic!r}") from None

    def before(self, epoch: Epoch) -> None:
        """Take in all that has arrived by the time that this epoch of the rover is solved."""
        if is_dated(epoch.time_s):
            if not abs(epoch.time_s - self._rover_s) < ELSEWHEN_S:
                self._clues = Clues(epoch.time_s)
                self._decoder = RtcmDecoder(self._notes, self._clues, live=True)
            self._rover_s = epoch.time_s
            self._clues.add(epoch)
            early, self._early = self._early, b""
            self._guarded(lambda: early)
        self.listener.drain()

    def findings(self, fix: Fix | None, use: BaseUse) -> Iterator[tuple[bytes, str]]:
        """Yield what there is to say of the corrections on /diagnostics, with its level."""
        listener, silence_s = self.listener, time.monotonic() - self._heard_at_s
        where = listener.topic + ("" if listener.publishers else ", which has no publisher")
        if listener.obstacle:
            yield ERROR, f"cannot listen to {where}: {listener.obstacle}"
        elif fix and math.isfinite(age_s := fix.correction_age_s):
            level = OK if age_s < SILENCE_S else WARN
            yield level, f"{fix.quality.word}, with corrections {age_s:.0f} s old"
        elif silence_s > SILENCE_S:
            when = "yet" if silence_s == math.inf else f"for {silence_s:.0f} s"
            yield WARN, f"single: no corrections {when} on {where}"
        elif self._decoder and not self._epochs:
            instead = instead_of_epochs(self._unused, Protocol.RTCM)
            yield WARN, f"single: no base observations on {where}, only {instead}"
        elif self._epochs and not self._placer.position_m:
            yield WARN, "single: the base has not sent its position; set base_position"
        elif fix:
            yield WARN, f"single: {use.value}"

    def values(self, fix: Fix | None) -> dict[str, object]:
        """Return the figures that go with the findings."""
        position_m, skipped = self._placer.position_m, self._notes.skipped
        age_s = fix.correction_age_s if fix else math.nan
        return {
            "correction_age_s": "" if math.isnan(age_s) else f"{age_s:.1f}",
            "base_station": self._placer.station if self._epochs else "",
            "base_position": describe(position_m) if position_m else "",
            "baseline_m": f"{math.dist(fix.position_m, position_m):.0f}"
            if fix and position_m
            else "",
            "base_epochs": self._epochs,
            "base_skipped": "; ".join(f"{reason}: {count}" for reason, count in skipped.items()),
        }

    def _receive(self, kind: Any, message: bytes) -> None:
        self._heard_at_s = time.monotonic()
        self._guarded(lambda: message_bytes(deserialize_message(message, kind)))

    def _guarded(self, load: Callable[[], bytes]) -> None:
        try:
            self._feed(load())
        except Exception as error:  # no message may end the node
            self._fail(f"cannot read a message on {self.listener.topic}", error)

    def _feed(self, data: bytes) -> None:
        if self._decoder is None:
            self._early = (self._early + data)[-UNUSED_BYTES:]
            return
        self._unused = (self._unused + data)[-UNUSED_BYTES:]
        for item in self._decoder.feed_bytes(data):
            if isinstance(item, Epoch):
                self._epochs, self._unused = self._epochs + 1, b""
            if isinstance(item, (Epoch, Station)):
                for base in self._placer.feed(item):
                    self._window.add_base(base)
            else:
                self._window.navigation.add(item)
