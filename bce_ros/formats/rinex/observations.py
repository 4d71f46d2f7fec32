"""RINEX 2, 3 and 4 observation files, read as a stream of epochs."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from bce_ros.formats import limits
from bce_ros.formats.epoch_order import in_order
from bce_ros.formats.files.text import Text
from bce_ros.formats.rinex.fields import FIELD_WIDTH, NAME_WIDTH, POINT_COLUMN, Batch, parse_batch
from bce_ros.formats.rinex.header import (
    calendar_seconds,
    check_appended,
    header_line,
    read_header,
    version_and_type,
)
from bce_ros.formats.rinex.layout import Layout
from bce_ros.gnss.observations import Epoch

POWER_FAILURE, CYCLE_SLIP_RECORDS = 1, 6  # epoch flags; those between them are events
RINEX2_LINE_WIDTH = 80
RINEX2_NAMES = slice(32, 68)
RINEX2_NAMES_PER_LINE = 12
MAX_SECTION_LINES = 12_000  # above the longest RINEX 2 epoch within the limits
LAST_OBS_TOLERANCE_S = 60.0  # many writers announce the end of the hour or day, not the last epoch

# Both match the time, which events may leave out, the flag and the number of records.
_EPOCH_LINE_3 = re.compile(
    rb">(?: ?(\d{4}(?: +\d\d?){4} +\d\d?\.\d*)| {20}) +([0-6]) {0,3}(\d{1,3})(?:[\s-]|$)"
)
_EPOCH_LINE_2 = re.compile(
    rb"(?:((?: [ \d]\d){5}[ \d]{3}\.[ \d]{7})| {26}(?=  [2-5]))  ([0-6 ])([ \d]{2}\d)"
)
_NAMES_2 = re.compile(rb"(?:[A-Z ][ \d]\d)*")
_RECORD_3 = re.compile(rb"[A-Z][ \d]\d")


class Section(NamedTuple):
    """An epoch line and everything up to the next one."""

    line: int
    start: re.Match[bytes]
    body: list[bytes]
    is_last: bool


def read_observations(text: Text) -> Iterator[Epoch]:
    """Yield a file's complete epochs in time order, and report the rest to the text's notes."""
    yield from in_order(_Reader(text).epochs(), text)


class _Reader:
    """Finds the epochs line by line, and leaves their fields to be parsed in batches."""

    def __init__(self, text: Text) -> None:
        self.text = text
        self.layout = Layout(read_header(text), text)
        self.batch = Batch()
        self.parsed: list[tuple[int, Epoch]] = []
        self.last_time_s = math.inf
        self.previous_s = self.joined_at_s = -math.inf  # the last epoch; that before a header
        self.recent: list[bytes] = []  # the last lines read

    def epochs(self) -> Iterator[tuple[int, Epoch]]:
        """Yield each epoch with its line."""
        for sections in self._sections():
            for section in sections:
                self._read(section)
            self._flush()
            parsed, self.parsed = self.parsed, []
            yield from parsed
        announced_s = self.layout.last_time_s or -math.inf
        if announced_s - self.last_time_s > LAST_OBS_TOLERANCE_S:
            self.text.notes.warn(
                f"{self.text.name}: the file may be cut short: it ends "
                f"{announced_s - self.last_time_s:.0f} s before its TIME OF LAST OBS"
            )

    def _sections(self) -> Iterator[list[Section]]:
        match = (_EPOCH_LINE_2 if self.layout.version < 3 else _EPOCH_LINE_3).match
        lines: list[bytes] = []
        for block in chain(self.text.blocks(), [None]):
            lines += block or []
            first = self.text.line_number - len(lines) + 1
            starts = [(i, found) for i, found in enumerate(map(match, lines)) if found]
            edges = [i for i, _ in starts] + [len(lines)]
            self._read_between(lines[: edges[0]], first)
            if block is not None and starts and len(lines) - edges[-2] < MAX_SECTION_LINES:
                del starts[-1], edges[-1]  # it may continue in the next block
            self.recent = (self.recent + (block or []))[-2 * limits.MAX_SATELLITES_PER_EPOCH :]
            yield [
                Section(first + i, found, lines[i + 1 : end], block is None)
                for (i, found), end in zip(starts, edges[1:], strict=True)
            ]
            lines = lines[edges[-1] :]

    def _read(self, section: Section) -> None:
        time, flag, count = section.start[1], int(section.start[2].strip() or 0), section.start[3]
        if POWER_FAILURE < flag < CYCLE_SLIP_RECORDS:
            self._read_event(section, int(count))
            return
        read_records = self._records_2 if self.layout.version < 3 else self._records_3
        found = read_records(section, int(count)) if flag != CYCLE_SLIP_RECORDS else None
        if found is not None:
            records, record_lines, rest = found
            if len(records) > limits.MAX_SATELLITES_PER_EPOCH:
                limit = limits.MAX_SATELLITES_PER_EPOCH
                raise self.text.error(f"over the limit of {limit} satellites", section.line)
            try:
                self.last_time_s = calendar_seconds((time or b"").split())
            except ValueError:
                self.text.damage("impossible time; epoch skipped", section.line)
            else:
                self._add_time(self.layout.to_gps_time(self.last_time_s), section.line)
                self.batch.power_failed.append(flag == POWER_FAILURE)
                self.batch.epoch_lines.append(section.line)
                self.batch.counts.append(len(records))
                self.batch.records += records
                self.batch.record_lines += record_lines
            self._read_rest(section, rest)

    def _add_time(self, time_s: float, line: int) -> None:
        if time_s < self.joined_at_s:
            self.text.notes.warn(
                f"{self.text.name}, line {line}: the appended file starts before the last one "
                "ends, which costs its epochs until then; give the files separately"
            )
        self.joined_at_s, self.previous_s = -math.inf, time_s
        self.batch.times_s.append(time_s)

    def _read_event(self, section: Section, count: int) -> None:
        self._apply_header(section.body[:count], section.line + 1)
        if section.body[:count] and not re.search(rb"[A-Z]{3}", section.body[0]):
            self.text.damage("an event whose lines have no label; skipped", section.line)
        self._read_rest(section, count)

    def _read_rest(self, section: Section, start: int) -> None:
        """Read what follows a section's records: blanks, damage or an appended file's header."""
        rest, first = section.body[start:], section.line + 1 + start
        if section.is_last and self.text.ends_mid_line and len(rest) == 1 and rest[0].strip():
            self.text.cut_short(first)
        elif rest:
            self._read_between(rest, first)

    def _read_between(self, lines: list[bytes], first: int) -> None:
        """Read lines that belong to no epoch. Files joined with `cat` have their headers here."""
        ends = [i for i, line in enumerate(lines) if b"END OF HEADER" in line]
        for i, line in enumerate(lines):
            if found := version_and_type(line):
                check_appended(line, first + i, self.text, "O")
                if (found[0] < 3) != (self.layout.version < 3):
                    cause = f"a file of RINEX {found[0]:g} is appended here; give it separately"
                    raise self.text.error(cause, first + i)
                self._flush()
                self.layout.start_file(found[0], found[2])
                self.joined_at_s = self.previous_s
        end = ends[-1] + 1 if ends else 0
        self._apply_header(lines[:end], first)
        self._report_stray(lines[end:], first + end)

    def _apply_header(self, lines: list[bytes], first: int) -> None:
        if found := [h for i, line in enumerate(lines) if (h := header_line(line, first + i))]:
            self._flush()
            self.layout.update(found)

    def _records_3(
        self, section: Section, count: int
    ) -> tuple[list[bytes], Sequence[int], int] | None:
        """Return an epoch's records, their line numbers and how many lines they took."""
        body, first = section.body, section.line + 1
        if self._is_cut(section, count):
            return None
        if len(body) == count:
            return body, range(first, first + count), count
        # Records name their satellite, so they survive a wrong count, or blank lines among them.
        rows: list[int] = []
        for row, line in enumerate(body):
            if _RECORD_3.match(line):
                rows.append(row)
            elif line.strip() and (len(rows) >= count or line.startswith(b">")):
                break
        end = rows[-1] + 1 if rows else 0
        if len(rows) <= limits.MAX_SATELLITES_PER_EPOCH and len(rows) > len(
            {body[row][:NAME_WIDTH] for row in rows}
        ):
            self.text.damage("the records of two epochs run together; skipped", section.line)
            return None
        for row in sorted(set(range(end)).difference(rows)):
            self._report_stray(body[row : row + 1], first + row)
        if len(rows) != count:
            if section.is_last and len(rows) < count and not b"".join(body[end:]).strip():
                self.text.cut_short(section.line)
                return None
            self.text.damage(f"{count} satellites announced, {len(rows)} found", section.line)
        return [body[row] for row in rows], [first + row for row in rows], end

    def _records_2(
        self, section: Section, count: int
    ) -> tuple[list[bytes], Sequence[int], int] | None:
        """The same for RINEX 2, whose records are put together as RINEX 3 has them."""
        body = section.body
        step = self._lines_per_record()
        # The names are the better count, where the lines bear them out.
        named = _count_names([section.start.string, *body])
        if 0 < named != count and len(body) == _more_name_lines(named) + named * step:
            self.text.damage(f"{count} satellites announced, {named} found", section.line)
            count = named
        start = _more_name_lines(count)
        end = start + count * step
        if self._is_cut(section, end):
            return None
        # Only its place ties a record to its satellite, so a line too many or few ruins them all.
        surplus = next((line for line in body[end:] if line.strip()), b"")
        if len(body) < end or _looks_like_values(surplus):
            self.text.damage("the epoch has the wrong number of lines; skipped", section.line)
            return None
        names = b"".join(
            line[RINEX2_NAMES].ljust(NAME_WIDTH * RINEX2_NAMES_PER_LINE)
            for line in [section.start.string, *body[:start]]
        )
        records = [names[NAME_WIDTH * i : NAME_WIDTH * (i + 1)] for i in range(count)]
        for part in range(step):
            records = [
                record + line[:RINEX2_LINE_WIDTH].ljust(RINEX2_LINE_WIDTH)
                for record, line in zip(records, body[start + part : end : step], strict=True)
            ]
        return records, range(section.line + 1 + start, section.line + 1 + end, step), end

    def _is_cut(self, section: Section, line_count: int) -> bool:
        """Report and say whether the file ends within the section's records."""
        if not section.is_last or len(section.body) > line_count:
            return False
        if len(section.body) == line_count and not self._ends_mid_record():
            return False
        self.text.cut_short(section.line)
        return True

    def _ends_mid_record(self) -> bool:
        """An editor may drop the last line end. The line is then as long as the last like it."""
        if not self.text.ends_mid_line:
            return False
        *earlier, last = self.recent
        if self.layout.version < 3:
            alike = earlier[-self._lines_per_record() :][:1]
        else:
            name = last[:NAME_WIDTH]
            alike = [line for line in earlier if line[:NAME_WIDTH] == name] or earlier
        return not alike or len(last) < len(alike[-1].rstrip())

    def _lines_per_record(self) -> int:
        return math.ceil(self.layout.field_count * FIELD_WIDTH / RINEX2_LINE_WIDTH)

    def _report_stray(self, lines: list[bytes], first: int) -> None:
        stray = [i for i, line in enumerate(lines) if line.strip()]
        if stray:
            extent = f" up to line {first + stray[-1]}" if len(stray) > 1 else ""
            self.text.damage(f"neither an epoch nor a record; skipped{extent}", first + stray[0])

    def _flush(self) -> None:
        batch, self.batch = self.batch, Batch()
        if batch.times_s:
            epochs = parse_batch(batch, self.layout, self.text)
            self.parsed += zip(batch.epoch_lines, epochs, strict=False)


def _more_name_lines(count: int) -> int:
    return max(count - 1, 0) // RINEX2_NAMES_PER_LINE


def _count_names(lines: list[bytes]) -> int:
    """Return how many satellites a RINEX 2 epoch line and its continuations name."""
    count = 0
    for row, line in enumerate(lines):
        names = line[RINEX2_NAMES].rstrip()
        is_continued = (
            count == row * RINEX2_NAMES_PER_LINE and not line[: RINEX2_NAMES.start].strip()
        )
        if not _NAMES_2.fullmatch(names) or (row and not is_continued):
            break
        count += len(names) // NAME_WIDTH
    return count


def _looks_like_values(line: bytes) -> bool:
    points = line[POINT_COLUMN:RINEX2_LINE_WIDTH:FIELD_WIDTH]
    return b"." in points and not points.strip(b". ")
