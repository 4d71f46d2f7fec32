"""The broadcast models of the ionosphere, which `native/ionosphere.hpp` evaluates."""

from bce_ros import _native
from bce_ros.gnss.ephemeris import Ionosphere, Klobuchar
from bce_ros.gnss.satellites import System

# What GPS broadcast on 2010-07-01, between a solar minimum and a maximum. It stands in until
# real coefficients arrive, which takes a receiver up to 12.5 minutes.
TYPICAL_IONOSPHERE = Klobuchar(
    System.GPS, (4.657e-9, 1.490e-8, -5.960e-8, -1.192e-7), (81920.0, 81920.0, -65540.0, -524300.0)
)


def model_of(record: Ionosphere) -> _native.Ionosphere:
    """Return the model that a broadcast record stands for."""
    if isinstance(record, Klobuchar):
        return _native.Ionosphere(system=record.system, alpha=record.alpha, beta=record.beta)
    return _native.Ionosphere(system=record.system, alpha=(*record.coefficients, 0), beta=(0,) * 4)
