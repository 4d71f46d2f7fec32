"""The node's warm start: it reads the state file, keeps it up to date, and takes docks' poses."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from bce_ros.errors import InputError
from bce_ros.estimation.epochs import is_dated
from bce_ros.estimation.live.restart import BRIEF_S, RESTS_MPS, after_restart
from bce_ros.estimation.live.warm_window import ClaimUse
from bce_ros.estimation.sensors.warm.calibration import VIBRATION
from bce_ros.formats.datum import Datum
from bce_ros.formats.files.escaping import printable
from bce_ros.formats.ros.input_messages import NS_PER_S
from bce_ros.formats.state.document import ForeignStateError, State
from bce_ros.formats.state.file import StateFile
from bce_ros.gnss.ephemeris import BroadcastRecord
from bce_ros.gnss.fix import Fix
from bce_ros.gnss.memory import Memory
from bce_ros.gnss.observations import Epoch
from bce_ros.gnss.odometry import Odometry
from bce_ros.gnss.receiver_fix import AnyEpoch
from bce_ros.gnss.time import SECONDS_PER_DAY
from bce_ros.nodes.estimator.findings import OK, WARN, Finding
from bce_ros.nodes.estimator.inputs.initial_pose import LINGER_S, InitialPoseInput
from bce_ros.nodes.estimator.inputs.input import Context, Due, Input
from bce_ros.nodes.estimator.state_keeper import SaveTimer, StateWriter, current

# By GPS time, as the computer's clock may be wrong. Each ephemeris has its own, shorter life.
NAVIGATION_LIFE_S = SECONDS_PER_DAY  # of the ionosphere's coefficients, which carry no date
ESTIMATE_LIFE_S = 30 * SECONDS_PER_DAY  # after a season in store, tyres and sensors may be others
OTHER_SITE_M = 50e3  # a robot that wakes this far from its saved pose gets a new automatic datum
LOOK_PERIOD_S = 0.5  # of the data's time, at whether a save is due


class WarmStart:
    """Does nothing unless `state_file` or `initial_pose` is set."""

    def __init__(self, context: Context, inputs: list[Input]) -> None:
        self._context, self._window, node = context, context.window, context.node
        self._dock = next((each for each in inputs if isinstance(each, InitialPoseInput)), None)
        topics = context.parameters.topics
        self._follows = bool(topics["odometry"] or topics["imu"])  # the robot's motion
        self._odometry = context.localiser.odometry_feed if self._follows else None
        self._window.unseen_m = context.parameters.moved_while_off_m
        self._state, self._records = State(), list[BroadcastRecord]()  # as read; until restored
        self._saved: Memory | None = None  # until the odometry shows what it is worth
        self._time_s = self._fixed_s = math.nan  # the data's; the first fix's
        self._looked_s = -math.inf
        self._has_epoch, self._claim_name, self.use = False, "the saved pose", ClaimUse.NONE
        self._warning, self._warned_s, self._failure = "", -LINGER_S, ""
        self._timer, self._writer = SaveTimer(), None
        if pattern := context.parameters.state_file:
            robot = context.parameters.robot_id or node.get_fully_qualified_name()
            file = StateFile(pattern.replace("{domain}", str(node.context.get_domain_id())), robot)
            self._restore(file)
            self._writer = StateWriter(file)

    @property
    def locates(self) -> bool:
        """Whether there is a saved pose, which needs no epoch of the receiver."""
        return self._state.memory.claim is not None

    def note_epoch(self, epoch: AnyEpoch) -> None:
        """Note the epoch that the inputs have just heard of, which is solved next."""
        if not is_dated(epoch.time_s):
            return
        if isinstance(epoch, Epoch):  # a plain fix is dated by the computer's clock
            if not self._has_epoch:
                self._check_age(epoch.time_s)
            self._state = replace(self._state, gps_time_s=epoch.time_s)
        self._has_epoch, self._time_s = True, epoch.time_s

    def note_fix(self, fix: Fix) -> None:
        """Note a fix that is about to be published."""
        if math.isnan(self._fixed_s):
            self._fixed_s, state, choice = fix.time_s, self._state, self._context.parameters.map
            was_m = state.memory.claim.position_m if state.memory.claim else state.datum_m
            datum = self._context.outputs.datum
            is_saved = datum and tuple(datum.position_m.tolist()) == state.datum_m
            is_far = was_m and math.dist(was_m, fix.position_m) > OTHER_SITE_M
            if is_far and is_saved and not choice.given():
                self._context.outputs.set_map(choice, self._now_ns())

    def passing(self, dues: Iterable[Due]) -> Iterator[Due]:
        """Yield the samples. The odometry's first one shows how the robot has moved."""
        for due in dues:
            if self._saved and isinstance(due.sample, Odometry):
                self._resume(self._saved, due.sample)
            if math.isfinite(due.time_s):
                self._time_s = due.time_s
            yield due

    def keep(self) -> None:
        """Take a dock's pose, and save the state if that is due. Call it after the samples."""
        self._take_dock()
        use, off_m = self._window.claim_use
        if use is ClaimUse.REFUTED and self.use is not use:
            self._warn(f"{self._claim_name} is refuted: the robot is {off_m:.0f} m from it")
        self.use = use
        if not (self._writer and abs(self._time_s - self._looked_s) >= LOOK_PERIOD_S):
            return
        self._looked_s, claim = self._time_s, (memory := self._memory()).claim
        moves = bool(claim and claim.speed_mps > RESTS_MPS)
        condition = use, claim and claim.yaw_sd_rad is None, self._context.outputs.datum
        if self._timer.is_due(self._time_s, moves, condition):
            self._save(self._writer, memory)
        self._log_failure(self._writer)

    def forget(self) -> None:
        """Note that the window has been reset. The saved pose must not come back."""
        self._saved, self._looked_s = None, -math.inf

    def close(self) -> None:
        """Save the state for the last time."""
        if writer := self._writer:
            if math.isfinite(self._time_s):
                self._save(writer, self._memory())
            writer.close()
            self._log_failure(writer)
            self._writer = None

    def findings(self) -> Iterator[Finding]:
        """Yield its parts of the summary on /diagnostics."""
        if time.monotonic() - self._warned_s < LINGER_S:
            yield WARN, self._warning
        if self._writer and self._writer.failure:
            yield WARN, f"the state is not saved: {printable(self._writer.failure)}"
        if self.use is ClaimUse.UNCHECKED:
            yield OK, f"the pose rests on {self._claim_name}, which nothing has confirmed"

    def _restore(self, file: StateFile) -> None:
        logger, parameters = self._context.node.get_logger(), self._context.parameters
        try:
            content = file.read()
        except InputError as error:
            unsaved = ", and no state is saved" if isinstance(error, ForeignStateError) else ""
            self._warn(f"cold start: {error}{unsaved}")
            return
        if content is None:
            logger.info(printable(f"cold start: there is no {file.path} yet"))
            return
        logger.info(printable(f"warm start from {file.path}"))
        self._state, self._records = content
        if self._state.datum_m and not parameters.map.given():
            datum = Datum(np.array(self._state.datum_m), parameters.map.projection)
            self._context.outputs.set_datum(datum, self._now_ns())
        self._saved = self._state.memory
        if not parameters.topics["imu"]:  # then no start waits for one
            self._saved.calibration.pop(VIBRATION, None)
        if not self._odometry:
            self._resume(self._saved, None)

    def _resume(self, saved: Memory, first: Odometry | None) -> None:
        self._saved, off_s = None, math.inf
        if self._time_s - self._fixed_s > BRIEF_S:  # by now the estimate knows better
            return
        if first and self._odometry and (then_ns := self._state.odometry_stamp_ns) is not None:
            off_s = (self._odometry.clock.stamp_ns(first.time_s) - then_ns) / NS_PER_S
        self._window.resume(after_restart(saved, first, off_s))

    def _take_dock(self) -> None:
        if self._dock and (claim := self._dock.take_claim()):
            memory = after_restart(self._saved, None) if self._saved else self._window.memory()
            self._saved, self._claim_name = None, "the initial pose"
            if not self._follows:  # nothing would show a move before the next fix
                claim = replace(claim, moved_m=None)
            self._window.resume(replace(memory, claim=claim))

    def _check_age(self, now_s: float) -> None:
        """Restore the navigation data at the first GPS time, and drop what that shows stale."""
        records, self._records, saved_s = self._records, [], self._state.gps_time_s
        age_s = now_s - (saved_s or now_s)
        if abs(age_s) <= NAVIGATION_LIFE_S:
            navigation = self._window.navigation
            for record in [*records, *navigation.records()]:  # the receiver's are the newer
                navigation.add(record)
        elif not 0 < age_s <= ESTIMATE_LIFE_S:
            side = "old" if age_s > 0 else "ahead of GPS time"
            self._warn(f"cold start: the state is {abs(age_s) / SECONDS_PER_DAY:.0f} days {side}")
            self._saved = None
            if not (self._dock and self._dock.taken):
                self._window.reset()

    def _memory(self) -> Memory:
        """An estimate that lacks the odometry has a newer pose, and no calibration of it."""
        memory = self._window.memory()
        if self._saved and memory.claim:
            return replace(memory, calibration=self._saved.calibration | memory.calibration)
        return self._saved or memory

    def _save(self, writer: StateWriter, memory: Memory) -> None:
        state, datum = self._state, self._context.outputs.datum
        stamp_ns = state.odometry_stamp_ns if memory is self._saved else None
        if (
            memory is not self._saved
            and self._odometry
            and (claim := memory.claim)
            and claim.odometry
        ):
            stamp_ns = self._odometry.clock.stamp_ns(claim.odometry.time_s)
        datum_m = tuple(datum.position_m.tolist()) if datum else None
        records = current([*self._records, *self._window.navigation.records()], state.gps_time_s)
        writer.write(State(state.gps_time_s, stamp_ns, datum_m, memory), records)

    def _log_failure(self, writer: StateWriter) -> None:
        if (failure := writer.failure) and failure != self._failure:
            self._context.node.get_logger().warning(printable(f"the state is not saved: {failure}"))
        self._failure = failure

    def _warn(self, text: str) -> None:
        self._warning, self._warned_s = printable(text), time.monotonic()
        self._context.node.get_logger().warning(self._warning)

    def _now_ns(self) -> int:
        return int(self._context.node.get_clock().now().nanoseconds)
