"""GLONASS frequency channels on which an observation file and the ephemerides disagree."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bce_ros.arrays import Ints
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.observations import UNKNOWN_CHANNEL, Epoch
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM, System
from bce_ros.gnss.signals import is_channel

SATELLITES_PER_CHANNEL = 2  # on opposite sides of the Earth (GLONASS ICD 5.1, 3.3.1.1)


class Channels:
    """Trusts the ephemerides, which the satellites sent, over a header, which is often stale.

    Either is passed over if it crowds most satellites onto one channel, as a converter's default
    does. Where neither serves, the code is all that can be used.
    """

    def __init__(self, navigation: Navigation, warn: Callable[[str], None]) -> None:
        self._orbits, self._warn = navigation.broadcast, warn
        known = self._orbits.channel[:-1] != UNKNOWN_CHANNEL
        self._broadcast_is_wrong = _is_impossible(
            self._orbits.satellite[known], self._orbits.channel[:-1][known]
        )

    def __call__(self, epochs: Sequence[Epoch]) -> Sequence[Epoch]:
        """Return a block of epochs with the best known channels."""
        sizes = [len(epoch.observations) for epoch in epochs]
        satellite = np.concatenate([epoch.observations.satellite for epoch in epochs])
        written = np.concatenate([epoch.observations.channel for epoch in epochs])
        time_s = np.repeat([epoch.time_s for epoch in epochs], sizes)
        given = is_channel(written)
        if not given.any() and not self._broadcast_is_wrong:
            return epochs
        channel, lost = written.copy(), np.zeros(len(written), bool)
        if _is_impossible(satellite[given], written[given]):
            channel[:] = UNKNOWN_CHANNEL  # which leaves it to the ephemerides
        if self._broadcast_is_wrong:
            lost = (satellite // SATELLITES_PER_SYSTEM == System.GLONASS) & ~is_channel(channel)
            remedy = "some satellites give only their code" if lost.any() else "using the header's"
            self._warn(f"the navigation data's GLONASS channels are impossible; {remedy}")
        else:
            sent = self._orbits.channel[self._orbits.choose(satellite[given], time_s[given])]
            channel[given] = np.where(is_channel(sent), sent, channel[given])
            if (channel != written).any():
                self._warn("the header's GLONASS channels are wrong; using the ephemerides'")
        if not lost.any() and (channel == written).all():
            return epochs
        edges = np.cumsum(sizes)[:-1]
        parts = zip(epochs, np.split(channel, edges), np.split(lost, edges), strict=True)
        return [_with_channels(*part) for part in parts]


def _is_impossible(satellite: Ints, channel: Ints) -> bool:
    """Say whether most satellites share a channel, or several have one that does not exist."""
    _, first = np.unique(satellite, return_index=True)
    crowd = np.unique(channel[first], return_counts=True)[1].max(initial=0)
    beyond = (~is_channel(channel[first])).sum()
    return bool(
        crowd > max(SATELLITES_PER_CHANNEL, len(first) / 2) or beyond > max(1, len(first) / 4)
    )


def _with_channels(epoch: Epoch, channel: Ints, lost: Ints) -> Epoch:
    table = epoch.observations
    table = replace(
        table,
        channel=channel,
        phase_cycles=np.where(lost, np.nan, table.phase_cycles),
        doppler_hz=np.where(lost, np.nan, table.doppler_hz),
    )
    return replace(epoch, observations=table)
