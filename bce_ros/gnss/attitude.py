"""Which satellites do not turn with the Sun. `native/attitude.hpp` has their axes."""

from __future__ import annotations

import numpy as np

from bce_ros.gnss.kepler import is_beidou_geostationary
from bce_ros.gnss.satellites import System, satellite_id
from bce_ros.gnss.validity import SATELLITE_IDS

GEOSTATIONARY = is_beidou_geostationary(np.arange(SATELLITE_IDS))  # by satellite
GEOSTATIONARY[[satellite_id(System.QZSS, number) for number in (7, 8, 9)]] = True
