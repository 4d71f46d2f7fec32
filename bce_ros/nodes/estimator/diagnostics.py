"""What the node is waiting for or doing, on /diagnostics and in the log."""

from __future__ import annotations

import math
import re
import time
from dataclasses import dataclass, field
from typing import NamedTuple

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from bce_ros.estimation.epochs import MIN_SATELLITES
from bce_ros.estimation.results import ImuUse, OdometryUse, Outcome, Status
from bce_ros.gnss.fix import Fix, Quality
from bce_ros.gnss.satellites import satellite_name
from bce_ros.nodes.estimator.findings import (
    ERROR,
    OK,
    WARN,
    Finding,
    describe_skipped,
    describe_topic,
)
from bce_ros.nodes.estimator.inbox import Inbox
from bce_ros.nodes.estimator.inputs.input import Input
from bce_ros.nodes.estimator.outputs import DATUM_PATIENCE_S, DATUM_SD_M, Outputs
from bce_ros.nodes.estimator.sources import Source
from bce_ros.nodes.estimator.verdict import Reason
from bce_ros.nodes.estimator.warm_start import WarmStart
from bce_ros.nodes.qos import STREAM

SILENCE_S = 3.0  # without an epoch for this long, or for two of the usual intervals, we say so
MAX_INTERVAL_S = 30.0  # the slowest rate that receivers log at
LINGER_S = 3.0  # a drop or an error stays in the summary, so that a slow reader sees it
LOG_PERIOD_S = 5.0  # a flickering state must not flood the log


@dataclass
class Tally:
    """What the node has done since it started."""

    status: Status = field(default_factory=Status)
    method: str = ""
    handled: int = 0  # epochs taken from the inbox
    rejected: int = 0
    records: int = 0
    fixes: int = 0
    horizontal_sd_m: float | None = None  # of the last epoch's fix
    fix: Fix | None = None  # of the last epoch
    solve_s: float = 0.0  # of the last epoch


class Sensor(NamedTuple):
    """The receiver, or an input."""

    name: str
    topic: str
    received: int  # messages or epochs
    findings: list[Finding]


def summary(findings: list[Finding]) -> Finding:
    """Return the worst level, and all the clauses as one line."""
    texts = dict.fromkeys(text for _, text in findings)  # two inputs may say the same
    return max((level for level, _ in findings), default=OK), "; ".join(texts)


def _topic(sensor: Input) -> str:
    return sensor.listeners[0].topic if sensor.listeners else sensor.topic  # after remapping


class Diagnostics:
    """Sums the node's state up in one line. Its times are the wall's, so /clock may stand still."""

    def __init__(
        self,
        node: Node,
        source_name: str,
        source: Source,
        inbox: Inbox,
        inputs: list[Input],
        outputs: Outputs,
    ) -> None:
        self._node, self._source_name, self._source, self._inbox = node, source_name, source, inbox
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", STREAM)
        self._inputs, self._outputs, self._verdict = inputs, outputs, outputs.verdict
        self.warm_start: WarmStart | None = None
        self._epochs = 0  # that have been handled
        self._epoch_at_s: float | None = None
        self._intervals_s = (0.0, 0.0)
        self._dropped, self._dropped_at_s = 0, -LINGER_S
        self._errors, self._error, self._error_at_s = 0, "", -LINGER_S
        self._published = self._logged = ""
        self._logged_at_s = -LOG_PERIOD_S

    def note_epoch(self) -> None:
        """Note that an epoch has just been handled."""
        now_s = time.monotonic()
        if self._epoch_at_s is not None:
            self._intervals_s = (self._intervals_s[1], now_s - self._epoch_at_s)
        self._epoch_at_s, self._epochs = now_s, self._epochs + 1
        if self._inbox.dropped > self._dropped:
            self._dropped, self._dropped_at_s = self._inbox.dropped, now_s

    def note_error(self, what: str, error: Exception) -> None:
        """Note a message or a solve that failed."""
        self._errors, self._error_at_s = self._errors + 1, time.monotonic()
        self._error = " ".join(f"{what}: {type(error).__name__}: {error}".split())
        self._node.get_logger().error(self._error, throttle_duration_sec=LOG_PERIOD_S)

    def silence_s(self) -> float:
        """Return how long epochs have been missing, or 0 if they come as usual or never came."""
        if self._epoch_at_s is None or self._inbox or self._is_solving:
            return 0.0
        usual_s = min(*self._intervals_s, MAX_INTERVAL_S)  # one gap is an outage, two are a rate
        elapsed_s = time.monotonic() - self._epoch_at_s
        return elapsed_s if elapsed_s > max(SILENCE_S, 2 * usual_s) else 0.0

    def publish(self, tally: Tally, only_if_changed: bool = False) -> None:
        """Publish the state. A change in its numbers alone does not count as a change."""
        level, text = self._summarise(tally)
        state = re.sub(r"\d+", "", text)
        if only_if_changed and state == self._published:
            return
        self._published = state
        status = DiagnosticStatus(
            level=level,
            name=f"{self._node.get_fully_qualified_name().lstrip('/')}: positioning",
            message=text,
            hardware_id=self._source_name,
            values=[KeyValue(key=key, value=str(v)) for key, v in self._values(tally).items()],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)
        self._log(level, text, state)

    def sensors(self, tally: Tally) -> list[Sensor]:
        """Return the receiver and each input, with what there is to say of them."""
        status, topic = tally.status, self._source.epoch_listener.topic
        findings = [self._input_finding() or self._epoch_finding(status)]
        if status.useless:
            findings.append((WARN, f"only noise in: {', '.join(status.useless)}"))
        if apart_m := status.disagreement_m:
            findings.append((WARN, f"the codes have drifted {apart_m:.0f} m from the phases"))
        sensors = {"": Sensor("gnss", topic, self._inbox.received, findings)}
        for each in self._inputs:
            topic, findings = _topic(each), [*each.findings(tally.fix, status)]
            sensors[f"the {each.name}"] = Sensor(each.parameter, topic, each.received, findings)
        for fault in status.faults:  # a sentence about the sensor that it names first
            named = [name for name in sensors if name and name in fault]
            sensors[min(named, key=fault.index, default="")].findings.append((WARN, fault))
        return [*sensors.values()]

    def why_no_go(self, tally: Tally) -> str:
        """Return the verdict's reason and what would lift it, or nothing for a go."""
        awaited = self._awaited(tally)
        return f"{self._verdict.text}; waiting for {awaited}" if awaited else self._verdict.text

    @property
    def _is_solving(self) -> bool:
        return self._inbox.received - self._inbox.dropped - self._inbox.epochs > self._epochs

    def _awaited(self, tally: Tally) -> str:
        """Return the next thing that must come before there is a pose with a heading."""
        reason, outcome = self._verdict.reason, tally.status.outcome
        if reason is Reason.NO_HEADING:
            givers = [each for each in self._inputs if each.gives_heading]
            if unheard := [_topic(each) for each in givers if not each.received]:
                return f"messages on {' and '.join(unheard)}"
            moving = OdometryUse.NO_HEADING, ImuUse.NO_HEADING
            needs_motion = tally.status.odometry in moving or tally.status.imu in moving
            return "the robot to move" if needs_motion else ""
        if reason not in (Reason.NO_POSE, Reason.STALE):
            return ""
        if self._input_finding():
            return f"observations on {self._source.epoch_listener.topic}"
        if outcome is Outcome.NO_EPHEMERIS:
            return f"ephemerides on {self._source.record_listener.topic}"
        if outcome is not Outcome.FIX:
            return "the receiver's time" if outcome is Outcome.BAD_TIME else "more good satellites"
        if self._outputs.datum is None:
            return f"a fix within {DATUM_SD_M:g} m as the datum, {DATUM_PATIENCE_S:g} s at most"
        return ""

    def _log(self, level: bytes, text: str, state: str) -> None:
        if state == self._logged or time.monotonic() - self._logged_at_s < LOG_PERIOD_S:
            return
        self._logged, self._logged_at_s = state, time.monotonic()
        if level == OK or self._epoch_at_s is None:
            self._node.get_logger().info(text)
        else:
            self._node.get_logger().warning(text)

    def _summarise(self, tally: Tally) -> Finding:
        verdict, findings = self._verdict, []
        if verdict.limits.are_enforced and not verdict.go:
            withheld = verdict.withholds and self._outputs.transform
            no_go = "no-go, and the transform is withheld" if withheld else "no-go"
            findings.append((ERROR, f"{no_go}: {self.why_no_go(tally)}"))
        findings += [finding for sensor in self.sensors(tally) for finding in sensor.findings]
        findings += self.warm_start.findings() if self.warm_start else ()
        if tally.fix and self._outputs.datum is None and not verdict.limits.are_enforced:
            findings.append((OK, self.why_no_go(tally)))
        if (pose := verdict.fresh) and not tally.fix:
            sizes = f"{pose.sd_m:.1f} m and a protection level of {pose.protection_m:.1f} m"
            findings.append((OK, f"the pose goes on, with a standard deviation of {sizes}"))
        if time.monotonic() - self._dropped_at_s < LINGER_S:
            findings.append((WARN, f"falling behind: {self._dropped} epochs dropped"))
        if time.monotonic() - self._error_at_s < LINGER_S:
            findings.append((ERROR, self._error))
        return summary(findings)

    def _input_finding(self) -> Finding | None:
        listener = self._source.epoch_listener
        where = describe_topic(listener)
        if listener.obstacle:
            return ERROR, f"cannot listen to {where}: {listener.obstacle}"
        if self._source.refusal:
            return WARN, f"no observations on {where}, only {self._source.refusal}"
        if self._epoch_at_s is None and not self._is_solving:
            return WARN, f"no observations yet on {where}{self._instead()}"
        if silence_s := self.silence_s():
            return ERROR, f"no observations for {silence_s:.0f} s on {where}{self._instead()}"
        return None

    def _instead(self) -> str:
        instead = self._source.instead_of_epochs()
        return f", only {instead}" if instead else ""

    def _epoch_finding(self, status: Status) -> Finding:
        if status.outcome is Outcome.FIX and not status.satellites_seen:
            return OK, "fix from the receiver's own"
        missing = f"no ephemeris for {len(status.without_ephemeris)} satellites"
        used = f"{status.satellites_used} of {status.satellites_seen} satellites"
        if status.outcome is Outcome.FIX and status.satellites_used < MIN_SATELLITES:
            return WARN, f"too few satellites ({used} usable): the fix rests on past motion"
        if status.outcome is Outcome.FIX:
            text = f"fix from {used}, {100 * status.reflected_share:.0f} % reflected"
            return OK, f"{text}; {missing}" if status.without_ephemeris else text
        if status.outcome is Outcome.OUT_OF_ORDER:
            return WARN, f"epoch ignored: {status.outcome.value}"
        if status.outcome is Outcome.NO_EPHEMERIS:
            return WARN, f"no fix: {missing}; waiting on {self._source.record_listener.topic}"
        if status.outcome in (Outcome.TOO_FEW_SATELLITES, Outcome.UNCERTAIN):
            return WARN, f"no fix: {status.outcome.value} ({used} usable)"
        return WARN, f"no fix: {status.outcome.value}"

    def _values(self, tally: Tally) -> dict[str, object]:
        status, sd_m, pose = tally.status, tally.horizontal_sd_m, self._verdict.fresh
        limit_m, transform = self._verdict.limits.alert_limit_m, self._outputs.transform
        quality = Quality.DEAD_RECKONING.word if pose else ""
        if sd_m is None and pose:
            sd_m = pose.sd_m
        return {
            "go": self._verdict.go,
            "waiting_for": self._awaited(tally),
            "protection_m": f"{pose.protection_m:.3f}" if pose else "",
            "alert_limit_m": f"{limit_m:g}" if limit_m < math.inf else "",
            **({"lag_m": f"{transform.lag.distance_m:.3f}"} if transform else {}),
            **({"jumps": transform.jumps} if transform else {}),
            "method": tally.method,
            "satellites_seen": status.satellites_seen,
            "satellites_used": status.satellites_used,
            "without_ephemeris": " ".join(map(satellite_name, status.without_ephemeris)),
            "reflected_share": f"{status.reflected_share:.3f}",
            "horizontal_sd_m": "" if sd_m is None else f"{sd_m:.3f}",
            "quality": tally.fix.quality.word if tally.fix else quality,
            "useless": ", ".join(status.useless),
            "disagreement_m": f"{status.disagreement_m:.1f}",
            "solve_time_ms": f"{1000 * tally.solve_s:.1f}",
            "epochs_received": self._inbox.received,
            "epochs_dropped": self._inbox.dropped,
            "epochs_rejected": tally.rejected,
            "fixes": tally.fixes,
            "restarts": status.restarts,
            **({"claimed_pose": self.warm_start.use.value} if self.warm_start else {}),
            "skipped": describe_skipped(self._source.notes),
            **{key: v for each in self._inputs for key, v in each.values(tally.fix).items()},
            "errors": self._errors,
            "last_error": self._error,
            **self._source.facts,
        }
