"""RTKLIB's solution format, in latitude, longitude and height (RTKLIB manual, appendix B.1)."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.formats.solutions.fix_table import EAST, NORTH, UP, FixTable, format_rows

# RTKLIB's readers find the time system, the coordinates and the separator in these two lines.
HEADER = (
    "% (lat/lon/height=WGS84/ellipsoidal,Q=1:fix,2:float,3:sbas,4:dgps,5:single,6:ppp,"
    "ns=# of satellites)\n"
    "%  GPST          latitude(deg) longitude(deg)  height(m)   Q  ns   sdn(m)   sde(m)   sdu(m)"
    "  sdne(m)  sdeu(m)  sdun(m) age(s)  ratio    vn(m/s)    ve(m/s)    vu(m/s)      sdvn"
    "      sdve      sdvu     sdvne     sdveu     sdvun\n"
)
ROW = (
    f"%4d %10.3f %14.9f %14.9f %10.4f %3d %3d{' %8.4f' * 6} %6.2f    0.0"
    f"{' %10.5f' * 3}{' %9.5f' * 6}\n"
)


def pos_text(tables: Iterable[FixTable], sources: Sequence[str]) -> Iterator[str]:
    """Yield the text of a `.pos` file."""
    yield "% program   : bce_ros\n"
    yield from (f"% inp file  : {name}\n" for name in sources)
    yield "%\n" + HEADER
    for table in tables:
        yield format_rows(
            ROW,
            table.week_and_tow(decimals=3),
            table.geodetic,
            table.qualities(),
            np.nan_to_num(table.satellites),  # the format has no empty field
            _signed_roots(table.covariance_m2),
            np.nan_to_num(table.correction_age_s),
            table.velocity_mps[:, [NORTH, EAST, UP]],
            _signed_roots(table.velocity_covariance_m2ps2),
        )


def _signed_roots(covariance: Floats) -> Floats:
    """Return RTKLIB's six terms: nn, ee, uu, ne, eu and un."""
    terms = covariance[:, [NORTH, EAST, UP, NORTH, EAST, UP], [NORTH, EAST, UP, EAST, UP, NORTH]]
    return np.sign(terms) * np.sqrt(np.abs(terms))
