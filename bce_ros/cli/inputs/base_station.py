"""`--base`: a base station's recorded observations."""

from __future__ import annotations

import argparse
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from bce_ros.errors import BceError
from bce_ros.estimation.results import BaseUse, Solution, Status
from bce_ros.formats.recording.reader import Recording
from bce_ros.gnss.fix import Fix, Quality
from bce_ros.programs.recorded_input import RecordedInput

if TYPE_CHECKING:  # its RTCM is slow to load
    from bce_ros.formats.recording.base import RecordedBase


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the base station's flags."""
    parser.add_argument(
        "--base",
        action="append",
        type=Path,
        metavar="FILE_OR_FOLDER",
        help="A base station's observations: RINEX, RTCM 3, UBX or a bag. May be repeated.",
    )
    parser.add_argument(
        "--base-position",
        metavar="LAT,LON,HEIGHT",
        help="The base station's antenna, in degrees and metres above the ellipsoid. Default: "
        "from its RTCM, or else from its RINEX header.",
    )


def open_input(args: argparse.Namespace, recording: Recording) -> BaseStationInput | None:
    """Open the base station's files, if any are given."""
    if not args.base:
        if args.base_position:
            raise BceError("--base-position needs --base")
        return None
    from bce_ros.formats.recording.base import read_base

    return BaseStationInput(read_base(args.base, recording, args.base_position, args.date))


class BaseStationInput(RecordedInput):
    """Reports the fixes' qualities, or why no fix used the base station."""

    samples: RecordedBase

    def __init__(self, samples: RecordedBase) -> None:
        self.samples = samples
        self._uses: Counter[BaseUse] = Counter()
        self._qualities: Counter[Quality] = Counter()
        self._oldest_s = 0.0  # of the corrections in use

    def note_status(self, status: Status) -> None:
        self._uses[status.base] += 1

    def note_solution(self, solution: Solution) -> None:
        self._uses[solution.base] += 1

    def note_fix(self, fix: Fix) -> None:
        self._qualities[fix.quality] += 1
        self._oldest_s = max(self._oldest_s, fix.correction_age_s)  # NaN is never larger

    def facts(self) -> Iterator[tuple[str, str]]:
        if not self._qualities.keys() - {Quality.SINGLE, Quality.DEAD_RECKONING}:
            cause = max(self._uses, key=self._uses.__getitem__, default=BaseUse.NONE)
            cause = BaseUse.STALE if cause is BaseUse.NONE else cause
            read = f"; it was read for {self.samples.span}" if cause is BaseUse.STALE else ""
            yield "Warning", f"{self.samples.name}: not used for any fix: {cause.value}{read}"
            return
        shares = (
            f"{100 * count / self._qualities.total():.1f} % {quality.word}"
            for quality, count in sorted(self._qualities.items())
        )
        yield "Base", f"{', '.join(shares)}; corrections up to {self._oldest_s:.1f} s old"
