"""`bce info`: what each file holds, and whether the navigation data covers the observations."""

from __future__ import annotations

import argparse
import math
import sys
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np

from bce_ros.cli.info_sensors import bag_sensor_rows, sensor_file_sections
from bce_ros.cli.options import add_date
from bce_ros.errors import InputError
from bce_ros.formats.notes import Notes
from bce_ros.formats.recording.dating import with_dates
from bce_ros.formats.recording.file_kinds import Input, Kind, find_inputs
from bce_ros.formats.recording.mended import mended
from bce_ros.formats.recording.no_orbits import PRECISE_ALONE, ephemerides, has_precise_orbits
from bce_ros.formats.recording.summary import MEASUREMENTS, Summary, record_span
from bce_ros.formats.rtcm.clues import parse_date
from bce_ros.gnss.ephemeris import Ionosphere, SignalDelays
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM, SYSTEM_NAMES, System, satellite_name
from bce_ros.programs.console import say

ROW_NAMES = {
    Kind.ORBITS: "positions",
    Kind.CLOCKS: "clocks",
    Kind.BIASES: "biases",
    Kind.ANTENNAS: "offsets",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("files", nargs="+", metavar="FILE", help="files, folders or bags")
    add_date(parser)


def run(args: argparse.Namespace) -> int:
    """Describe every file. One that cannot be read fails the command, but stops nothing."""
    date_s, found, summaries, failed = parse_date(args.date), [], [], False
    for path in dict.fromkeys(args.files):
        notes = Notes()
        try:
            for section in (sections := sensor_file_sections(path)):
                _print_section(*section)
            if not sections:
                found.append((find_inputs([path], notes), notes))
        except InputError as error:
            failed = _report(error)
    dated = iter(with_dates([file for files, _ in found for file in files], date_s))
    for files, notes in found:
        for file in islice(dated, len(files)):
            try:
                summaries.append(_describe(file))
            except InputError as error:
                failed = _report(error)
        for warning in notes.warnings:
            print(f"warning: {warning}")
    if any(summary.epochs for summary in summaries):
        _print_section(*_coverage(summaries))
    return int(failed)


def _report(error: InputError) -> bool:
    sys.stdout.flush()
    say(f"bce: {error}")
    return True


def _print_section(title: str, rows: Iterable[tuple[str, str]]) -> None:
    print(title)
    for label, text in rows:
        print(f"  {label:11}{text}")


def _describe(file: Input) -> Summary:
    notes, summary = Notes(), Summary()
    for item in mended(file, Navigation()).read(notes):
        summary.add(item)
    details = file.source.layers if file.source else []
    rows = [*_epoch_rows(summary), *_record_rows(summary, file.kind)]
    if file.kind is Kind.BAG and file.source:
        rows += bag_sensor_rows(file.source.path)
    rows = rows or [("content", "nothing that can be used")]
    rows += [(heading.lower(), text) for (heading, _), text in notes.told.items()]
    rows += [("skipped", f"{reason}: {count}") for reason, count in notes.skipped.items()]
    rows += [
        ("warning", warning.removeprefix(file.name).lstrip(":, ")) for warning in notes.warnings
    ]
    _print_section(f"{file.name}: " + ", ".join([file.title, *details]), rows)
    return summary


def _epoch_rows(summary: Summary) -> Iterator[tuple[str, str]]:
    if not summary.epochs:
        return
    yield "span", f"{summary.span} GPS time"
    usual = [f", every {ms / 1e3:g} s" for ms, _ in summary.intervals_ms.most_common(1)]
    yield "epochs", f"{summary.epochs}{''.join(usual)}"
    for system in System:
        if signals := [s for s in summary.signals if s[0] // SATELLITES_PER_SYSTEM == system]:
            names = " ".join(sorted({f"{band}{chr(letter)}" for _, band, letter in signals}))
            yield SYSTEM_NAMES[system], f"{_satellites(len({s[0] for s in signals}))}: {names}"
    kinds = [name if name in summary.measurements else f"no {name}" for name in MEASUREMENTS]
    yield "measures", ", ".join(kinds)


def _record_rows(summary: Summary, kind: Kind) -> Iterator[tuple[str, str]]:
    if (span := record_span(summary.records)) and not summary.epochs:
        yield "span", f"{span} GPS time"
    counts = summary.record_counts()
    for system in System:
        if own := [n for s, n in counts.items() if s // SATELLITES_PER_SYSTEM == system]:
            what = ROW_NAMES.get(kind, "ephemerides")
            yield SYSTEM_NAMES[system], f"{what}: {sum(own)}, of {_satellites(len(own))}"
    if counts and kind not in ROW_NAMES:
        systems = sorted({r.system for r in summary.records if isinstance(r, Ionosphere)})
        yield "ionosphere", ", ".join(SYSTEM_NAMES[system] for system in systems) or "none"
    if delayed := {r.satellite for r in summary.records if isinstance(r, SignalDelays)}:
        yield "delays", f"of the newer signals, for {_satellites(len(delayed))}"


def _satellites(count: int) -> str:
    return f"{count} satellite{'s' * (count != 1)}"


def _coverage(summaries: Sequence[Summary]) -> tuple[str, list[tuple[str, str]]]:
    records = [record for summary in summaries for record in summary.records]
    if not ephemerides(records):
        what = PRECISE_ALONE if has_precise_orbits(records) else "none"
        return f"Navigation data: {what}; the observations need ephemerides of their day", []
    navigation = Navigation(records)
    seen, covered = np.sum([summary.coverage(navigation) for summary in summaries], axis=0)
    if not covered.any():
        span = record_span(ephemerides(records))
        return f"Navigation data: covers none of the observations; it spans {span}", []
    rows = []
    for system in System:
        own = [s for s in np.flatnonzero(seen).tolist() if s // SATELLITES_PER_SYSTEM == system]
        if own:
            missing = " ".join(satellite_name(s) for s in own if not covered[s])
            text = _share(covered[own].sum(), seen[own].sum())
            hint = f"; no healthy ephemeris for {missing}" if missing and covered[own].any() else ""
            rows.append((SYSTEM_NAMES[system], text + hint))
    return f"Navigation data: covers {_share(covered.sum(), seen.sum())} of the observations", rows


def _share(part: int, whole: int) -> str:
    return f"{math.floor(100 * part / whole)} %"
