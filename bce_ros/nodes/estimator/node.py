"""The estimator node: a shell around the sliding window.

One thread does everything. Each `step` moves all that has arrived into the inbox and solves one
epoch, so timers and services get their turn between two epochs. A refit goes on in small parts,
each just after a pose has been sent.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType, JumpThreshold
from rclpy.duration import Duration
from rclpy.node import Node
from std_srvs.srv import Trigger

from bce_ros.errors import BceError
from bce_ros.estimation.live.warm_window import WarmWindow
from bce_ros.estimation.readout import horizontal_sd_m
from bce_ros.estimation.results import Outcome
from bce_ros.formats.datum import MapChoice
from bce_ros.formats.files.escaping import printable
from bce_ros.formats.notes import Notes
from bce_ros.formats.recording.reader import read_navigation
from bce_ros.gnss.navigation import NavigationRecord
from bce_ros.gnss.receiver_fix import AnyEpoch
from bce_ros.nodes.estimator.diagnostics import Diagnostics, Tally
from bce_ros.nodes.estimator.inbox import Inbox, WaitingEpoch
from bce_ros.nodes.estimator.inputs import open_inputs, take_due
from bce_ros.nodes.estimator.inputs.input import Context
from bce_ros.nodes.estimator.outputs import Outputs
from bce_ros.nodes.estimator.parameters import LEAST_QUEUE_SIZE, Parameters, declare
from bce_ros.nodes.estimator.sources import Source
from bce_ros.nodes.estimator.status import StatusPublisher
from bce_ros.nodes.estimator.warm_start import WarmStart
from bce_ros.nodes.message_factory import message_class
from bce_ros.nodes.qos import LATCHED

REPORT_PERIOD_S = 1.0
MATCH_PERIOD_S = 0.2  # the longest that a new best-effort publisher goes unheard
LOOP_JUMP_S = 1.0  # /clock going back by this much means that a bag has looped

Progress = message_class("bce_ros/msg/Progress")


class EstimatorNode(Node):
    """Turns observations and ephemerides into fixes. Raises a BceError for a bad parameter."""

    def __init__(self, **options: Any) -> None:
        super().__init__("bce", **options)
        self._values = declare(self)
        parameters = Parameters.parse(self._values)
        self._window = WarmWindow(parameters.settings)
        self._file_records: list[NavigationRecord] = []
        self._load(parameters.navigation_files)
        self._tally = Tally(method=parameters.settings.method)
        self._silent = False
        self._solved_at = 0.0, 0  # the last epoch's GPS time and stamp

        self._inbox = Inbox(parameters.queue_size)
        self._outputs = Outputs(self, parameters.frames, self._window.path, parameters.limits)
        self._source = Source(
            self,
            parameters.source,
            self._inbox,
            self._fail,
            parameters.fix_topic,
        )
        self._source.set_clues(parameters.date_s, self._file_records)
        epoch_topic = self._source.epoch_listener.topic
        context = Context(self, parameters, self._window, self._outputs, epoch_topic, self._fail)
        self._inputs = open_inputs(context)
        self._listeners = [listener for each in self._inputs for listener in each.listeners]
        self._diagnostics = Diagnostics(
            self, parameters.source, self._source, self._inbox, self._inputs, self._outputs
        )
        StatusPublisher(self, self._outputs, self._inputs, self._diagnostics, self._tally)
        self._progress = self.create_publisher(Progress, "~/progress", LATCHED)
        self._set_map(parameters.map)
        self._warm = self._diagnostics.warm_start = WarmStart(context, self._inputs)

        self.add_on_set_parameters_callback(self._on_parameters)
        self.create_service(Trigger, "~/reset", self._on_reset)
        wall = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(MATCH_PERIOD_S, self._match, clock=wall)
        self.create_timer(REPORT_PERIOD_S, self._report, clock=wall)
        backwards = JumpThreshold(
            min_forward=None, min_backward=Duration(seconds=-LOOP_JUMP_S), on_clock_change=False
        )
        self._jump_handle = self.get_clock().create_jump_callback(
            backwards, post_callback=lambda _: self._start_afresh("the clock jumped back")
        )
        self._publish_progress()

    def destroy_node(self) -> None:
        """Save the state for the last time, and end."""
        if hasattr(self, "_warm"):  # rclpy also destroys a node that a bad parameter has stopped
            self._warm.close()
        super().destroy_node()

    def _match(self) -> None:
        self._source.match()
        for listener in self._listeners:
            listener.match()
        for each in self._inputs:
            each.acknowledge()

    def _drain_inputs(self) -> None:
        for listener in self._listeners:
            listener.drain()

    def step(self) -> bool:
        """Take in the waiting records, solve the oldest epoch, and add the sensors' samples.

        Return whether more is waiting. Call it whenever a message has come.
        """
        self._drain_inputs()  # first, so that no sample overtakes an epoch that came before it
        self._source.drain()
        batches, waiting = self._inbox.take()
        for batch in batches:
            self._tally.records += batch.count
            self._add(batch.records)
        if waiting is not None:
            self._handle(waiting)
        # Samples keep their turn among the epochs, so that a replay gives the same fixes every
        # time. Once we fall behind, a fresh pose matters more.
        if waiting is None or self._inbox.epochs >= LEAST_QUEUE_SIZE:
            self._add_samples(math.inf)
        try:
            self._warm.keep()
        except Exception as error:
            self._fail("cannot keep the state", error)
        if batches or waiting is not None:
            self._publish_progress()
        return bool(self._inbox or waiting)

    def _add_samples(self, until_s: float) -> None:
        """Give the window the samples up to a GPS time, and let it work on a pending refit."""
        refits = self._window.status.refits
        try:
            if self._warm.locates or any(each.locates for each in self._inputs):
                for each in self._inputs:
                    each.assume_time()
            for due in self._warm.passing(take_due(self._inputs, until_s)):
                if self._window.add(due.sample) and due.on_accepted:
                    due.on_accepted()
            self._window.catch_up()
            if (faults := self._window.status.faults) != self._tally.status.faults:  # as indoors
                self._tally.status = replace(self._tally.status, faults=faults)
            if self._window.status.refits > refits:
                self._outputs.publish_refit(self._window, *self._solved_at)
        except Exception as error:  # no message may end the node
            self._fail("cannot use a sensor's sample", error)
        for each in self._inputs:
            each.acknowledge(only_if_heard=True)

    def _handle(self, waiting: WaitingEpoch) -> None:
        started_s = time.perf_counter()
        try:
            epoch, stamp_ns = waiting.read()
        except Exception as error:  # no message may end the node
            self._fail("cannot read an epoch", error)
        else:
            self._drain_inputs()
            for each in self._inputs:
                each.note_epoch(epoch, stamp_ns, waiting.arrival_ns)
            self._warm.note_epoch(epoch)
            self._add_samples(epoch.time_s)
            try:
                self._solve(epoch, stamp_ns if stamp_ns > 0 else waiting.arrival_ns)
            except Exception as error:
                self._fail("started afresh after a failed solve", error)
                self._window.reset()
        self._tally.handled += 1
        self._tally.solve_s = time.perf_counter() - started_s
        self._diagnostics.note_epoch()
        self._diagnostics.publish(self._tally, only_if_changed=True)

    def _solve(self, epoch: AnyEpoch, stamp_ns: int) -> None:
        tally, window = self._tally, self._window
        refits, self._solved_at = window.status.refits, (epoch.time_s, stamp_ns)
        tally.fix = fix = window.update(epoch)
        tally.status, self._silent = window.status, False
        tally.rejected += tally.status.outcome in (Outcome.OUT_OF_ORDER, Outcome.BAD_TIME)
        if fix is not None:
            self._warm.note_fix(fix)
            with_pose = not any(each.publishes_pose for each in self._inputs)
            self._outputs.publish_fix(fix, stamp_ns, with_pose)
            for each in self._inputs:
                each.note_fix(fix)
            tally.fixes += 1
            tally.horizontal_sd_m = horizontal_sd_m(fix)
        elif tally.status.outcome is not Outcome.OUT_OF_ORDER:  # the last fix still holds
            self._outputs.publish_no_fix(stamp_ns)
            tally.horizontal_sd_m = None
        if tally.status.refits > refits:
            self._outputs.publish_refit(window, epoch.time_s, stamp_ns)

    def _report(self) -> None:
        self._source.drain()  # a backlog is no silence
        self._drain_inputs()
        if self._diagnostics.silence_s() and not self._silent:
            self._silent, self._tally.horizontal_sd_m, self._tally.fix = True, None, None
            self._outputs.publish_no_fix(self.get_clock().now().nanoseconds)
        self._outputs.publish_path()
        self._diagnostics.publish(self._tally)

    def _publish_progress(self) -> None:
        self._progress.publish(
            Progress(
                observations_done=self._tally.handled + self._inbox.dropped,
                ephemerides_received=self._tally.records,
                fixes_published=self._tally.fixes,
            )
        )

    def _fail(self, what: str, error: Exception) -> None:
        self._diagnostics.note_error(what, error)

    def _set_map(self, choice: MapChoice) -> None:
        self._outputs.set_map(choice, self.get_clock().now().nanoseconds)

    def _start_afresh(self, reason: str) -> None:
        self.get_logger().info(f"starting afresh: {reason}")
        self._window.reset()
        self._warm.forget()
        self._tally.status, self._tally.horizontal_sd_m = self._window.status, None
        self._add(self._file_records)  # the window forgets those that it has left behind

    def _load(self, paths: list[str]) -> None:
        notes = Notes()
        self._file_records = read_navigation(paths, notes) if paths else []
        for warning in notes.warnings:
            self.get_logger().warning(printable(warning))
        self._add(self._file_records)

    def _add(self, records: Iterable[NavigationRecord]) -> None:
        for record in records:
            self._window.navigation.add(record)

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._start_afresh("asked to reset")
        response.success = True
        response.message = "forgot the window and the noise model; kept the ephemerides and datum"
        return response

    def _on_parameters(self, changes: list[Any]) -> SetParametersResult:
        changed = {change.name: change.value for change in changes if change.name in self._values}
        try:
            parameters = Parameters.parse(self._values | changed)
            if "navigation_files" in changed:
                self._load(parameters.navigation_files)
                self._source.set_clues(parameters.date_s, self._file_records)
        except (BceError, OSError) as error:
            return SetParametersResult(successful=False, reason=str(error))
        self._values |= changed
        self._outputs.verdict.limits = parameters.limits
        if parameters.settings != self._window.settings:
            self._window.configure(parameters.settings)
            self._tally.method = parameters.settings.method
        if "datum" in changed:
            self._set_map(parameters.map)
        return SetParametersResult(successful=True)
