"""Precise products from analysis centres. Times are GPS seconds since 1980-01-06."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bce_ros.arrays import Floats, Ints, Table


@dataclass(frozen=True)
class PreciseOrbits(Table):
    """Samples of an SP3 file, one row per satellite and time."""

    satellite: Ints
    time_s: Floats
    position_m: Floats  # (n, 3) ECEF, of the centre of mass
    clock_s: Floats  # NaN where the file has none


@dataclass(frozen=True)
class PreciseClocks(Table):
    """Satellite clock samples of a RINEX clock file."""

    satellite: Ints
    time_s: Floats
    clock_s: Floats


@dataclass(frozen=True)
class CodeBiases(Table):
    """Differential code biases. NaN where a file does not give that kind."""

    satellite: Ints
    p1_c1_s: Floats
    p1_p2_s: Floats


@dataclass(frozen=True)
class AntennaOffsets(Table):
    """Satellite phase centres of an ANTEX file, one row per antenna and band."""

    satellite: Ints
    band: Ints
    valid_from_s: Floats
    valid_until_s: Floats  # inf while in service
    offset_m: Floats  # (n, 3) from the centre of mass, in the satellite's body frame


@dataclass(frozen=True)
class ReceiverAntennas(Table):
    """Receivers' phase centres of an ANTEX file, one row per antenna and frequency."""

    name: NDArray[np.str_]  # of the antenna and its radome, with one space between them
    wavelength_m: Floats
    offset_m: Floats  # (n, 3) east, north and up from the antenna's reference point
    variation_m: Floats  # (n, 19) what it adds to the range, at the `ZENITH_ANGLES_DEG`


ZENITH_ANGLES_DEG = np.linspace(0, 90, 19)

Product = PreciseOrbits | PreciseClocks | CodeBiases | AntennaOffsets | ReceiverAntennas
