"""Inputs whose epochs are mended as they are read."""

from __future__ import annotations

from contextlib import closing
from dataclasses import replace
from typing import cast

from bce_ros.formats.mending.stream import Epochs, mend
from bce_ros.formats.mending.time_system import time_error_s
from bce_ros.formats.notes import Notes
from bce_ros.formats.recording.file_kinds import Input, Kind
from bce_ros.gnss.navigation import Navigation

CONVERTED = (Kind.OBSERVATIONS, Kind.ANDROID)  # written by a program, not by the receiver


def mended(file: Input, navigation: Navigation) -> Input:
    """Return the input as it should have been written, so far as its measurements show that."""
    if file.kind not in CONVERTED:
        return file
    # A phone's channels come with its carrier frequencies, by which its Doppler was converted.
    channels = navigation if file.kind is Kind.OBSERVATIONS else None

    def read(notes: Notes, error_s: int) -> Epochs:
        with closing(cast(Epochs, file.read(notes))) as epochs:
            yield from mend(
                epochs, error_s, channels, lambda text: notes.warn(f"{file.name}: {text}")
            )

    with closing(read(Notes(), 0)) as epochs:
        error_s = time_error_s(epochs, navigation, file.name)
    return replace(file, read=lambda notes: read(notes, error_s))
