"""Gives RTCM streams, which carry no full date, what the user and the other inputs know."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import cache, partial

from bce_ros.errors import InputError
from bce_ros.formats.notes import Notes
from bce_ros.formats.recording.file_kinds import PRODUCTS, Input, Kind
from bce_ros.formats.rtcm.clues import Clues
from bce_ros.gnss.observations import Epoch

_MAY_HOLD_RTCM = (Kind.RTCM, Kind.BAG)


def with_dates(inputs: Sequence[Input], date_s: float | None) -> list[Input]:
    """Return the inputs, with clues for those that need them. Nothing is read until then."""

    @cache
    def others() -> list[object]:
        return [item for file in inputs if file.kind not in PRODUCTS for item in _start(file)]

    return [
        replace(file, read=partial(file.read, clues=Clues(date_s, others)))
        if file.kind in _MAY_HOLD_RTCM
        else file
        for file in inputs
    ]


def _start(file: Input) -> Iterator[object]:
    """Yield what a file holds up to its first epoch, unless its own date is a guess."""
    notes = Notes()
    with suppress(InputError), closing(file.read(notes)) as items:  # its own reading will tell
        for item in items:
            if file.name in notes.guessed:
                return
            yield item
            if isinstance(item, Epoch):
                return
