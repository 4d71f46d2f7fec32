"""What a base station measures: a second receiver, at a known place."""

from __future__ import annotations

from dataclasses import dataclass

from bce_ros.gnss.observations import Epoch


@dataclass(frozen=True)
class BaseEpoch:
    """One epoch of corrections. A moving base station has another position at each."""

    epoch: Epoch
    position_m: tuple[float, float, float]  # ECEF, of its antenna
    station: int = 0
    virtual: bool = False  # a network has computed it, from stations that are further away
    antenna: str = ""  # its name in ANTEX, as "LEIAR25.R4 LEIT"

    @property
    def time_s(self) -> float:
        """The epoch's."""
        return self.epoch.time_s
