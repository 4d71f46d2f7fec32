"""The ionosphere before any is broadcast. `native/ionosphere.hpp` has the models."""

from bce_ros.gnss.ephemeris import Klobuchar
from bce_ros.gnss.satellites import System

# What GPS broadcast on 2010-07-01, between a solar minimum and a maximum. It stands in until
# real coefficients arrive, which takes a receiver up to 12.5 minutes.
TYPICAL_IONOSPHERE = Klobuchar(
    System.GPS, (4.657e-9, 1.490e-8, -5.960e-8, -1.192e-7), (81920.0, 81920.0, -65540.0, -524300.0)
)
