"""An earlier run's calibration of the odometry and the IMU, as the prior of this one's."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.graph.rows import Fixed, Rows
from bce_ros.estimation.graph.sensor import Sensor
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.trajectory import Marginal
from bce_ros.estimation.sensors.imu import model as imu
from bce_ros.estimation.sensors.imu.mounting import FOUND_SD_RAD, Mounting
from bce_ros.estimation.sensors.imu.rotations import exp, log
from bce_ros.estimation.sensors.imu.sensor import Inertial
from bce_ros.estimation.sensors.odometry import model as odometry
from bce_ros.estimation.states.blocks import Block
from bce_ros.estimation.states.body import OVERCONFIDENCE
from bce_ros.estimation.states.values import States
from bce_ros.gnss.memory import Estimated

BLOCKS = *odometry.CALIBRATION, *imu.CALIBRATION, imu.AXLE
VIBRATION, MOUNTING = "imu vibration", "imu mounting"
# A power cycle changes each as much as its random walk does in this time, however long it lasts.
# That gives a gyro's bias about the change that cheap ones show from one start to the next.
POWER_CYCLE_S = 3 * 3600.0
LEAST_SHARE = 0.01  # of a block's own sd, which keeps the equations well conditioned


def aged(calibration: Mapping[str, Estimated], off_s: float) -> dict[str, Estimated]:
    """Return it as it may be believed after so long."""
    found = dict(calibration)
    for block, saved in _known(calibration):
        variance = OVERCONFIDENCE * np.square(saved.sd) + np.square(block.walk) * off_s
        sd = np.minimum(np.sqrt(variance), block.sd)
        found[block.name] = Estimated(saved.values, tuple(sd.tolist()))
    return found


class EarlierCalibration(Sensor):
    """Gives each block one row, at the epoch at which the graph first has it."""

    def restart(self) -> None:
        self.is_idle = True
        self._found: Mapping[str, Estimated] = {}  # what the IMU has found beside the graph
        self._saved: dict[Block, Estimated] = {}
        self._entered: dict[Block, tuple[float, Ints]] = {}  # that epoch's time, and the label

    def recall(self, saved: Mapping[str, Estimated]) -> None:
        """Take a calibration for the estimate that is about to start."""
        self._saved, self._found, self.is_idle = dict(_known(saved)), saved, not saved

    def estimated(self, last: Marginal) -> dict[str, Estimated]:
        """Return the calibration that this estimate has by now."""
        found = {
            block.name: Estimated(
                tuple(last.states[block][0].tolist()),
                tuple(np.sqrt(last.covariance_of(block).diagonal()).tolist()),
            )
            for block in BLOCKS
            if len(last.states.layout.labels.get(block, ())) == 1
        }
        if imu.ORIENTATION in last.states.layout:
            verdicts = self.rig.find(Inertial).verdicts
            found[VIBRATION] = Estimated(tuple(map(float, verdicts.standstills.learned())))
            mounting = verdicts.mounter.mounting
            angles_rad = log(mounting.rotation[None])[0].tolist()
            found[MOUNTING] = Estimated(tuple(angles_rad) * (mounting.sd_rad == FOUND_SD_RAD))
        return found

    def guess(self, span: Span, states: States) -> None:
        if self._found and imu.ORIENTATION in states.layout:
            self._recall_findings()
        for block, saved in self._saved.items():
            if block in states.layout and block not in self._entered:
                self._entered[block] = span.time_s[-1], states.layout.labels[block][-1:]
            if self._epoch(span, states, block) == len(span) - 1:
                states[block] = np.tile(saved.values, len(states.layout.labels[block]))

    def rows(self, span: Span, states: States) -> Iterator[Rows]:
        for block, saved in self._saved.items():
            if (epoch := self._epoch(span, states, block)) is not None:
                observed, precision = _beside_the_prior(block, saved)
                terms = [(states.layout.own(block, self._entered[block][1]), np.eye(len(block.sd)))]
                yield Rows.linear(states, np.array([epoch]), observed, terms, Fixed(precision))

    def _recall_findings(self) -> None:
        """The vehicle's travel goes on testing the mounting, and a given one replaces it."""
        verdicts, found, self._found = self.rig.find(Inertial).verdicts, self._found, {}
        levels, angles_rad = (
            found.get(name, Estimated(())).values for name in (VIBRATION, MOUNTING)
        )
        if len(levels) == len(verdicts.standstills.learned()):
            verdicts.standstills.recall(levels)
        if len(angles_rad) == 3 and not (old := verdicts.mounter.mounting).is_known:
            rotation = exp(np.array([angles_rad]))[0]
            verdicts.mounter.mounting = Mounting(rotation, FOUND_SD_RAD, old.number + 1)

    def _epoch(self, span: Span, states: States, block: Block) -> int | None:
        """Return the epoch of a block's row, if this span counts it."""
        if block not in self._entered or block not in states.layout:
            return None
        time_s = self._entered[block][0]
        epoch = int(span.time_s.searchsorted(time_s))
        return epoch if int(span.continued) <= epoch < len(span) else None


def _known(calibration: Mapping[str, Estimated]) -> Iterator[tuple[Block, Estimated]]:
    for block in BLOCKS:
        saved = calibration.get(block.name)
        if saved and len(saved.values) == len(saved.sd) == len(block.sd):
            yield block, saved


def _beside_the_prior(block: Block, saved: Estimated) -> tuple[Floats, Floats]:
    """Return the observation that turns the block's own prior about zero into the saved one."""
    prior = np.array(block.sd) ** -2.0
    wanted = np.clip(np.abs(saved.sd), LEAST_SHARE * np.array(block.sd), 0.9 * np.array(block.sd))
    precision = wanted**-2.0 - prior
    return (saved.values * (1 + prior / precision))[None], precision[None]
