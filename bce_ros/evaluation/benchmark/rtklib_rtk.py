"""RTKLIB's forward kinematic solution of a rover and its base."""

from __future__ import annotations

from pathlib import Path

from bce_ros.errors import InputError
from bce_ros.evaluation.benchmark.process import Command, measure
from bce_ros.evaluation.benchmark.runs import RTKLIB_OPTIONS, RTKLIB_PROGRAM
from bce_ros.formats.notes import Notes
from bce_ros.formats.recording.file_kinds import Kind, find_inputs
from bce_ros.formats.recording.reader import read_recording
from bce_ros.gnss.time import to_calendar

CONVERTER = "convbin"
PROGRAMS = (RTKLIB_PROGRAM, CONVERTER)
_FORMATS = {Kind.UBX: "ubx", Kind.RTCM: "rtcm3"}
_SUFFIXES = {Kind.OBSERVATIONS: ".obs", Kind.NAVIGATION: ".nav"}
_OPTIONS = {name: value for name, value in RTKLIB_OPTIONS.items() if "stats" not in name} | {
    "pos1-posmode": "kinematic",
    "pos1-frequency": "l1+l2",
    "pos2-armode": "fix-and-hold",
}


def rtk_command(pair: Path, position: str, output: Path) -> Command:
    """Convert a pair's files beside `output`, and return the command line that solves them."""
    day = f"{to_calendar(read_recording([pair / 'input']).first_epoch().time_s):%Y/%m/%d}"
    folders = output.with_name("input"), output.with_name("base")
    kinds = {kind for folder in folders for kind in _as_rinex(pair / folder.name, folder, day)}
    # GLONASS's integers need receivers of one make, which only a u-blox log suggests.
    options = _OPTIONS | {"pos2-gloarmode": "on" if Kind.UBX in kinds else "off"}
    options["ant2-postype"] = "llh" if position else "rinexhead"
    options |= {f"ant2-pos{axis}": part for axis, part in enumerate(position.split(","), 1) if part}
    path = output.with_suffix(".conf")
    path.write_text("".join(f"{name}={value}\n" for name, value in options.items()))
    observations = [sorted(folder.glob("*.obs")) for folder in folders]
    if any(len(files) != 1 for files in observations):
        raise InputError(f"{pair}: RTKLIB needs one file of observations for each receiver")
    files = [*observations[0], *observations[1], *sorted(folders[0].glob("*.nav"))]
    return [RTKLIB_PROGRAM, "-k", path, "-o", output, *files]


def _as_rinex(given: Path, folder: Path, day: str) -> set[Kind]:
    """Fill a new folder with plain RINEX, and return the kinds of file that it came from."""
    folder.mkdir()
    inputs = find_inputs([given], Notes())
    for number, file in enumerate(inputs):
        if file.source and (suffix := _SUFFIXES.get(file.kind, ".raw" * (file.kind in _FORMATS))):
            with (copy := folder / f"{number}{suffix}").open("wb") as stream:
                stream.writelines(file.source.chunks(Notes()))
            if file.kind in _FORMATS:
                flags = ["-od", "-os", "-v", "3.03", "-r", _FORMATS[file.kind]]
                measure([CONVERTER, *flags, "-tr", day, "12:00:00", "-d", folder, copy])
    return {file.kind for file in inputs}
