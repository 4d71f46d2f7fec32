"""One zone of the UTM grid, or of UPS near the poles, by PROJ."""

from __future__ import annotations

import math

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.gnss.constants import EARTH_RADIUS_M

UTM_LATITUDES_DEG = (-80, 84)


class Grid:
    """The zone that holds a place, extended beyond its edges. Angles are in radians."""

    def __init__(self, geodetic: Floats) -> None:
        from pyproj import Proj

        # Rounded, so that a datum on a zone's edge stays there on its way through ECEF.
        lat_deg, lon_deg = np.degrees(geodetic[:2]).round(10).tolist()
        is_polar = not UTM_LATITUDES_DEG[0] <= lat_deg < UTM_LATITUDES_DEG[1]
        kind = "ups" if is_polar else f"utm +zone={_zone(lat_deg, lon_deg)}"
        self._proj = Proj(f"+proj={kind} +ellps=WGS84{' +south' * (lat_deg < 0)}")

    def project(self, geodetic: Floats) -> Floats:
        """Return easting, northing and ellipsoidal height (..., 3)."""
        east_m, north_m = self._proj(geodetic[..., 1], geodetic[..., 0], radians=True)
        return np.stack([east_m, north_m, geodetic[..., 2]], axis=-1)

    def unproject(self, grid_m: Floats) -> Floats:
        """Return latitude, longitude and height (..., 3); not finite far outside the zone."""
        lon_rad, lat_rad = self._proj(grid_m[..., 0], grid_m[..., 1], inverse=True, radians=True)
        return np.stack([lat_rad, lon_rad, grid_m[..., 2]], axis=-1)

    def factors(self, geodetic: Floats) -> tuple[float, float]:
        """Return true north's angle anticlockwise from the grid's, and grid metres per metre."""
        lat_rad, lon_rad, height_m = geodetic.tolist()
        factors = self._proj.get_factors(lon_rad, lat_rad, radians=True)
        to_ellipsoid = EARTH_RADIUS_M / (EARTH_RADIUS_M + height_m)
        return math.radians(factors.meridian_convergence), factors.meridional_scale * to_ellipsoid


def _zone(lat_deg: float, lon_deg: float) -> int:
    """Zones are 6 degrees wide, except off Norway and on Svalbard."""
    if 56 <= lat_deg < 64 and 3 <= lon_deg < 6:
        return 32
    if lat_deg >= 72 and 0 <= lon_deg < 42:
        return 31 + 2 * int((lon_deg + 3) // 12)
    return int((lon_deg + 180) // 6) % 60 + 1
