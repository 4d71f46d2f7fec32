"""The parameter `corrections`: a base station's RTCM 3, as an NTRIP client publishes it."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from typing import Any

from rclpy.serialization import deserialize_message

from bce_ros.errors import SettingsError
from bce_ros.estimation.epochs import is_dated
from bce_ros.estimation.results import Status
from bce_ros.formats.byte_streams import Protocol, instead_of_epochs
from bce_ros.formats.notes import Notes
from bce_ros.formats.ros.rtcm_messages import RTCM_TYPES, message_bytes
from bce_ros.formats.rtcm.clues import Clues
from bce_ros.formats.rtcm.decoder import RtcmDecoder
from bce_ros.formats.rtcm.placing import Placer
from bce_ros.formats.rtcm.station import Station, describe
from bce_ros.gnss.fix import Fix
from bce_ros.gnss.observations import Epoch
from bce_ros.gnss.receiver_fix import AnyEpoch
from bce_ros.nodes.estimator.caster_position import CasterPosition
from bce_ros.nodes.estimator.findings import (
    ERROR,
    OK,
    WARN,
    Finding,
    describe_skipped,
    describe_topic,
)
from bce_ros.nodes.estimator.inputs.input import Context, Due, Input
from bce_ros.nodes.estimator.multi_type_listener import MultiTypeListener
from bce_ros.nodes.estimator.sources import UNUSED_BYTES

SILENCE_S = 10.0  # radio links and mobile networks often pause for a few seconds
ELSEWHEN_S = 3600.0  # a rover that jumps this far in time needs its corrections dated anew


class BaseStationInput(Input):
    """Decodes the base station's epochs and ephemerides. They are due as soon as they arrive."""

    parameter = "corrections"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.name, self._notes, self._clues = "base station", Notes(), Clues()
        self._placer = Placer(context.parameters.base_position_m)
        self._waiting: list[Due] = []
        self._decoder: RtcmDecoder | None = None  # until the rover has told the date
        self._early = b""  # what came before that
        self._unused = b""  # the bytes since the last epoch
        self._rover_s, self._heard_at_s, self._epochs = math.nan, -math.inf, 0
        try:
            self._listener = MultiTypeListener(context.node, self.topic, RTCM_TYPES, self._receive)
        except Exception:  # rclpy's type for a bad name differs by release
            raise SettingsError(
                f"corrections must be the name of a topic, not {self.topic!r}"
            ) from None
        if self._listener.topic == context.epoch_topic:
            raise SettingsError(
                f"corrections and source both read {context.epoch_topic}; "
                "give the receiver's own RTCM another topic, with rtcm_topic:="
            )
        self.listeners.append(self._listener)
        topic = context.parameters.gga_topic
        self._caster = CasterPosition(context.node, topic) if topic else None

    def note_fix(self, fix: Fix) -> None:
        if self._caster:
            self._caster.note_fix(fix)

    def note_epoch(self, epoch: AnyEpoch, stamp_ns: int, arrival_ns: int) -> None:
        """Date the corrections by the rover's epoch."""
        if is_dated(epoch.time_s):
            if not abs(epoch.time_s - self._rover_s) < ELSEWHEN_S:
                self._clues = Clues(epoch.time_s)
                self._decoder = RtcmDecoder(self._notes, self._clues, live=True)
            self._rover_s = epoch.time_s
            self._clues.add(epoch)
            early, self._early = self._early, b""
            self._guarded(lambda: early)

    def take(self, until_s: float) -> list[Due]:
        due, self._waiting = self._waiting, []
        return due

    def findings(self, fix: Fix | None, status: Status) -> Iterator[Finding]:
        listener, silence_s = self._listener, time.monotonic() - self._heard_at_s
        where = describe_topic(listener)
        for oddity in self._decoder.oddities() if self._decoder else ():
            yield WARN, f"the base station: {oddity}"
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
            yield WARN, "single: the base station has not sent its position; set base_position"
        elif fix:
            yield WARN, f"single: {status.base.value}"

    def values(self, fix: Fix | None) -> dict[str, object]:
        position_m = self._placer.position_m
        age_s = fix.correction_age_s if fix else math.nan
        return {
            "correction_age_s": "" if math.isnan(age_s) else f"{age_s:.1f}",
            "base_station": self._placer.station.id if self._epochs else "",
            "base_position": describe(position_m) if position_m else "",
            "baseline_m": f"{math.dist(fix.position_m, position_m):.0f}"
            if fix and position_m
            else "",
            "base_virtual": self._placer.station.virtual if self._epochs else "",
            "base_antenna": self._placer.station.antenna,
            "base_epochs": self._epochs,
            "base_skipped": describe_skipped(self._notes),
        }

    def _receive(self, kind: Any, message: bytes) -> None:
        self.received, self._heard_at_s = self.received + 1, time.monotonic()
        self._guarded(lambda: message_bytes(deserialize_message(message, kind)))

    def _guarded(self, load: Callable[[], bytes]) -> None:
        try:
            self._feed(load())
        except Exception as error:  # no message may end the node
            self.context.fail(f"cannot read a message on {self._listener.topic}", error)

    def _feed(self, data: bytes) -> None:
        if self._decoder is None:
            self._early = (self._early + data)[-UNUSED_BYTES:]
            return
        self._unused = (self._unused + data)[-UNUSED_BYTES:]
        for item in self._decoder.feed_bytes(data):
            if isinstance(item, Epoch):
                self._epochs, self._unused = self._epochs + 1, b""
            if isinstance(item, (Epoch, Station)):
                self._waiting += [Due(-math.inf, base) for base in self._placer.feed(item)]
            else:
                self.context.window.navigation.add(item)
