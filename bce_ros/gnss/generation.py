"""Which BeiDou satellites are of the third generation.

It sends other signals than the second, and receivers delay the shared ones by metres more or less.
"""

from __future__ import annotations

from bce_ros.gnss.ephemeris import GlonassEphemeris, KeplerEphemeris
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM, System
from bce_ros.gnss.time import gps_seconds

# Lower numbers were BeiDou-2's, until BeiDou-3 satellites began to take them over (IGSMAIL-8681).
FIRST_NUMBER = 19
RENUMBERING_START_S, RENUMBERING_END_S = gps_seconds(2026, 4, 10), gps_seconds(2026, 4, 22)
ANNOUNCED_NUMBERS = (2, 4, 6, 7, 8, 12)  # in the IGS's mails of those days; there may be more
SAME_DELAY_S = 5e-11  # half a step of the broadcast delays, which some files round differently


def is_beidou_3(record: KeplerEphemeris | GlonassEphemeris) -> bool:
    """Return whether a BeiDou-3 satellite sent the ephemeris."""
    system, number = divmod(record.satellite, SATELLITES_PER_SYSTEM)
    if system != System.BEIDOU or isinstance(record, GlonassEphemeris):
        return False
    if number >= FIRST_NUMBER or (
        number in ANNOUNCED_NUMBERS and record.toe_s >= RENUMBERING_END_S
    ):
        return True
    # BeiDou-3 has no B2I signal. In the place of its delay it repeats B1I's, or sends zero.
    b1i_s, b2i_s = record.group_delay_s
    has_b2i = min(abs(b2i_s - b1i_s), abs(b2i_s)) > SAME_DELAY_S
    return record.toe_s >= RENUMBERING_START_S and not has_b2i
