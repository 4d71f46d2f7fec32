"""The ephemeris messages. Their fields are the satellites' own, in another order."""

from __future__ import annotations

from dataclasses import dataclass

from bce_ros.formats.broadcast.bits import Layout, sign_magnitude, signed, unsigned, unused
from bce_ros.formats.broadcast.common import ACCURACY_M, ANGLE_RAD, RATE_RAD_PER_S, kepler_ephemeris
from bce_ros.formats.broadcast.galileo import sisa_accuracy_m
from bce_ros.formats.rtcm.fields import unpack
from bce_ros.formats.rtcm.frames import MalformedMessage, message_number
from bce_ros.formats.rtcm.header import CHANNEL_OFFSET, MOSCOW_OFFSET_S
from bce_ros.gnss.ephemeris import GlonassEphemeris, KeplerEphemeris
from bce_ros.gnss.satellites import System, satellite_id
from bce_ros.gnss.time import (
    BEIDOU_OFFSET_S,
    BEIDOU_WEEK_OFFSET,
    SECONDS_PER_DAY,
    SECONDS_PER_WEEK,
    leap_seconds,
    nearest,
)

ROLLOVER_S = 1024 * SECONDS_PER_WEEK  # GPS and QZSS count their weeks in ten bits
CURRENT_S = 6 * 3600  # an ephemeris in use is nearer than this to its reference time
_GALILEO_WEEK_OFFSET = 1024
_NO_GROUP_DELAY_S = -128 * 2**-31
_FNAV = 1045


def _orbit(toe_width: int, toe_step_s: int, extra: int = 0) -> Layout:
    """Return the elements that all systems send alike. BeiDou's corrections have `extra` bits."""
    width, angle_rad, radius_m = 16 + extra, 2.0 ** (-29 - extra), 2.0 ** (-5 - extra // 2)
    return (
        signed("crs_m", width, radius_m),
        signed("delta_n_rad_per_s", 16, RATE_RAD_PER_S),
        signed("m0_rad", 32, ANGLE_RAD),
        signed("cuc_rad", width, angle_rad),
        unsigned("eccentricity", 32, 2**-33),
        signed("cus_rad", width, angle_rad),
        unsigned("sqrt_a_sqrt_m", 32, 2**-19),
        unsigned("toe", toe_width, toe_step_s),
        signed("cic_rad", width, angle_rad),
        signed("omega0_rad", 32, ANGLE_RAD),
        signed("cis_rad", width, angle_rad),
        signed("i0_rad", 32, ANGLE_RAD),
        signed("crc_m", width, radius_m),
        signed("perigee_rad", 32, ANGLE_RAD),
        signed("omega_dot_rad_per_s", 24, RATE_RAD_PER_S),
    )


def _motion(axis: str) -> Layout:
    return (
        sign_magnitude(f"velocity {axis}", 24, 2**-20 * 1e3),
        sign_magnitude(f"position {axis}", 27, 2**-11 * 1e3),
        sign_magnitude(f"acceleration {axis}", 5, 2**-30 * 1e3),
    )


_NUMBER, _ACCURACY = unsigned("number", 6), unsigned("accuracy_index", 4)
_I_DOT = signed("i_dot_rad_per_s", 14, RATE_RAD_PER_S)
_GPS_CLOCK = (
    unsigned("toc", 16, 16),
    signed("af2_s_per_s2", 8, 2**-55),
    signed("af1_s_per_s", 16, 2**-43),
    signed("af0_s", 22, 2**-31),
)
_TGD = signed("delay 1", 8, 2**-31)
_GPS = (
    *(_NUMBER, unsigned("week", 10), _ACCURACY, unused(2), _I_DOT, unsigned("issue", 8)),
    *(*_GPS_CLOCK, unused(10), *_orbit(16, 16), _TGD, unsigned("health", 6)),
)
_QZSS = (
    *(unsigned("number", 4), *_GPS_CLOCK, unsigned("issue", 8), *_orbit(16, 16), _I_DOT),
    *(unused(2), unsigned("week", 10), _ACCURACY, unsigned("health", 6), _TGD),
)
_BEIDOU = (
    *(_NUMBER, unsigned("week", 13), _ACCURACY, _I_DOT, unsigned("issue", 5)),
    unsigned("toc", 17, 8),
    signed("af2_s_per_s2", 11, 2**-66),
    signed("af1_s_per_s", 22, 2**-50),
    signed("af0_s", 24, 2**-33),
    *(unused(5), *_orbit(17, 8, extra=2)),
    *(signed("delay 1", 10, 1e-10), signed("delay 2", 10, 1e-10), unsigned("health", 1)),
)
_GALILEO = (
    *(_NUMBER, unsigned("week", 12), unsigned("issue", 10), unsigned("sisa", 8), _I_DOT),
    unsigned("toc", 14, 60),
    signed("af2_s_per_s2", 6, 2**-59),
    signed("af1_s_per_s", 21, 2**-46),
    signed("af0_s", 31, 2**-34),
    *(*_orbit(14, 60), signed("delay 1", 10, 2**-32)),
)
# A signal's three bits of health are scaled to their place in RINEX's.
_GALILEO_FNAV = (*_GALILEO, unsigned("health", 3, 1 << 3))
_GALILEO_INAV = (
    *(*_GALILEO, signed("delay 2", 10, 2**-32)),
    *(unsigned("health e5b", 3, 1 << 6), unsigned("health", 3)),
)
_GLONASS = (
    *(_NUMBER, unsigned("channel", 5), unused(16), unsigned("bn", 1), unused(1)),
    *(unsigned("tb_s", 7, 900), *_motion("x"), *_motion("y"), *_motion("z"), unused(1)),
    *(sign_magnitude("gamma", 11, 2**-40), unused(2), unsigned("ln", 1)),
    sign_magnitude("tau_s", 22, 2**-30),
)
_LAYOUTS: dict[int, tuple[System, Layout]] = {
    1019: (System.GPS, _GPS),
    1020: (System.GLONASS, _GLONASS),
    1042: (System.BEIDOU, _BEIDOU),
    1044: (System.QZSS, _QZSS),
    _FNAV: (System.GALILEO, _GALILEO_FNAV),
    1046: (System.GALILEO, _GALILEO_INAV),
}
EPHEMERIS_NUMBERS = frozenset(_LAYOUTS)


@dataclass(frozen=True)
class SentEphemeris:
    """An ephemeris as it was sent, whose date is still to be completed."""

    number: int  # of the message
    system: System
    satellite: int
    values: dict[str, float]

    @classmethod
    def read(cls, payload: bytes) -> SentEphemeris:
        """Unpack a message whose number is among `EPHEMERIS_NUMBERS`."""
        number = message_number(payload)
        system, layout = _LAYOUTS[number]
        values = unpack(payload, layout)
        late = max(values.get("toe", 0), values.get("toc", 0)) >= SECONDS_PER_WEEK
        if late or values.get("tb_s", 0) > SECONDS_PER_DAY or not values["number"]:
            raise MalformedMessage
        return cls(number, system, satellite_id(system, int(values["number"])), values)

    @property
    def rolls_over(self) -> bool:
        """Whether `toe_s` may be short of a multiple of ROLLOVER_S."""
        return self.system in (System.GPS, System.QZSS)

    @property
    def toe_s(self) -> float:
        """The reference time in the week that the message names. GLONASS names none."""
        first_week = {System.GALILEO: _GALILEO_WEEK_OFFSET, System.BEIDOU: BEIDOU_WEEK_OFFSET}
        week = self.values["week"] + first_week.get(self.system, 0)
        return float(week * SECONDS_PER_WEEK + self.values["toe"] + self._offset_s)

    @property
    def _offset_s(self) -> int:
        return BEIDOU_OFFSET_S if self.system is System.BEIDOU else 0

    def record(self, now_s: float) -> KeplerEphemeris | GlonassEphemeris:
        """Return the ephemeris, given about when it was sent."""
        if self.system is System.GLONASS:
            return self._glonass(now_s)
        values = self.values
        toe_s = nearest(self.toe_s, ROLLOVER_S, now_s) if self.rolls_over else self.toe_s
        # Some senders name the week of sending and some that of the reference time, which differ
        # around Saturday's midnight. At any other time, an ephemeris of another week is an old one.
        current_s = nearest(toe_s, SECONDS_PER_WEEK, now_s)
        weeks = {(now_s + side * CURRENT_S) // SECONDS_PER_WEEK for side in (-1, 1)}
        if abs(current_s - now_s) < CURRENT_S and toe_s // SECONDS_PER_WEEK in weeks:
            toe_s = current_s
        delay_s = values["delay 1"]
        if self.rolls_over and delay_s == _NO_GROUP_DELAY_S:
            delay_s = 0.0
        return kepler_ephemeris(
            values | {"health": values["health"] + values.get("health e5b", 0)},
            sent_s=toe_s,
            offset_s=self._offset_s,
            satellite=self.satellite,
            accuracy_m=sisa_accuracy_m(values["sisa"])
            if self.system is System.GALILEO
            else ACCURACY_M[int(values["accuracy_index"])],
            group_delay_s=(delay_s, values.get("delay 2", 0.0)),
            fnav=self.number == _FNAV,
        )

    def _glonass(self, now_s: float) -> GlonassEphemeris:
        values = self.values

        def vector(name: str) -> tuple[float, float, float]:
            return values[f"{name} x"], values[f"{name} y"], values[f"{name} z"]

        time_of_day_s = float(values["tb_s"] - MOSCOW_OFFSET_S + leap_seconds(now_s))
        return GlonassEphemeris(
            satellite=self.satellite,
            channel=int(values["channel"]) - CHANNEL_OFFSET,
            health=int(values["bn"] or values["ln"]),
            toe_s=nearest(time_of_day_s, SECONDS_PER_DAY, now_s),
            clock_bias_s=-values["tau_s"],
            clock_drift_s_per_s=values["gamma"],
            position_m=vector("position"),
            velocity_mps=vector("velocity"),
            acceleration_mps2=vector("acceleration"),
        )
