"""Reads logs of a u-blox receiver's output."""

from __future__ import annotations

from collections.abc import Iterator
from typing import BinaryIO

from bce_ros.errors import InputError
from bce_ros.formats.notes import Notes
from bce_ros.formats.ublox.decoder import UbloxDecoder
from bce_ros.gnss.ephemeris import BroadcastRecord
from bce_ros.gnss.observations import Epoch

_CHUNK_BYTES = 1 << 16


def read_ubx(stream: BinaryIO, name: str, notes: Notes) -> Iterator[Epoch | BroadcastRecord]:
    """Yield a log's epochs and broadcast records in the order in which they became known."""
    decoder = UbloxDecoder(notes)
    while chunk := stream.read(_CHUNK_BYTES):
        yield from decoder.feed_bytes(chunk)
    if decoder.inside_frame:
        notes.warn(f"{name}: cut short in the middle of a UBX frame; using what came before")
    yield from decoder.finish()
    check_receiver_output(decoder, name, notes)


def check_receiver_output(decoder: UbloxDecoder, name: str, notes: Notes) -> None:
    """Name the message that the receiver was not set to send, once all its output is decoded."""
    if not decoder.rawx_count:
        raise InputError(f"{name}: no raw measurements; set the receiver to send UBX-RXM-RAWX")
    if not decoder.sfrbx_count:
        notes.warn(f"{name}: holds no UBX-RXM-SFRBX, and so no ephemerides")
