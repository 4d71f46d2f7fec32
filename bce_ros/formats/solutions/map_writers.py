"""Formats for map viewers: GeoJSON (RFC 7946) and KML 2.2.

Each holds the route as a line, then every fix as a point. What cannot be written yet waits
in a temporary file, so that memory stays flat.
"""

from __future__ import annotations

import html
import json
import math
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from typing import IO

from bce_ros.formats.solutions.fix_table import (
    EAST,
    NORTH,
    FixTable,
    format_rows,
    standard_deviations,
)
from bce_ros.gnss.fix import Quality

GEOJSON_POINT = (
    ',\n{{"type":"Feature","geometry":{{"type":"Point","coordinates":[{lon},{lat},{height}]}},'
    '"properties":{{"time":"{time}","sd_east_m":{east},"sd_north_m":{north},"sd_up_m":{up},'
    '"cov_east_north_m2":{cross},"satellites":{satellites},"quality":"{quality}",'
    '"correction_age_s":{age},"heading_deg":{heading},"sd_heading_deg":{sd_heading},'
    '"protection_m":{protection}}}}}'
)
# Drawn on the ground, since an error of metres in height would hide the route beneath it.
KML_START = """<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2"><Document>
<name>bce_ros solution</name>
<description>{sources}</description>
<Style id="route"><LineStyle><color>ffb27200</color><width>3</width></LineStyle></Style>
<Style id="fix"><IconStyle><scale>0.3</scale></IconStyle></Style>
<Placemark><name>Route</name><styleUrl>#route</styleUrl>
<LineString><tessellate>1</tessellate><coordinates>
"""
KML_MIDDLE = """</coordinates></LineString></Placemark>
<Folder><name>Fixes</name><visibility>0</visibility>
"""
KML_POINT = (
    "<Placemark><visibility>0</visibility><description>{time}: ellipsoidal height {height} m; "
    "sd east {east}, north {north}, up {up} m; {satellites} satellites</description>"
    "<TimeStamp><when>{time}</when></TimeStamp><styleUrl>#fix</styleUrl>"
    "<Point><coordinates>{lon},{lat}</coordinates></Point></Placemark>\n"
)


def geojson_text(tables: Iterable[FixTable], sources: Sequence[str]) -> Iterator[str]:
    """Yield the text of a GeoJSON feature collection."""
    with _waiting_text() as line, _waiting_text() as points:
        # The route's type precedes its vertices, and is known only after the last of them.
        route = _Route(line)
        for table in tables:
            for lat_deg, lon_deg, _ in table.geodetic.tolist():
                route.extend(lon_deg, lat_deg)
            points.writelines(GEOJSON_POINT.format(**each) for each in _point_fields(table, "null"))
        route.finish()
        kind, depth = ("MultiLineString", 2) if route.is_cut else ("LineString", 1)
        yield (
            '{"type":"FeatureCollection","features":[\n'
            f'{{"type":"Feature","properties":{{"sources":{json.dumps(", ".join(sources))}}},'
            f'"geometry":{{"type":"{kind}","coordinates":{"[" * depth}\n'
        )
        yield from _from_start(line)
        yield "\n" + "]" * depth + "}}"
        yield from _from_start(points)
    yield "\n]}\n"


class _Route:
    """Writes GeoJSON vertices, and starts a new line at the date line (RFC 7946 3.1.9).

    A map would otherwise draw the step from 180 degrees east to 180 west right round the world.
    """

    def __init__(self, text: IO[str]) -> None:
        self.is_cut = False
        self._text = text
        self._last = (math.nan, math.nan)
        self._count = 0

    def extend(self, lon_deg: float, lat_deg: float) -> None:
        last_lon, last_lat = self._last
        if abs(lon_deg - last_lon) > 180:
            edge = math.copysign(180, last_lon)
            before, after = abs(edge - last_lon), abs(edge + lon_deg)
            crossing_lat = last_lat + (lat_deg - last_lat) * before / (before + after or 1)
            self._write(",\n", edge, crossing_lat)
            self._write("\n],[\n", -edge, crossing_lat)
            self.is_cut = True
        self._write(",\n" if self._count else "", lon_deg, lat_deg)

    def finish(self) -> None:
        if self._count == 1:  # a line needs two vertices
            self._write(",\n", *self._last)

    def _write(self, separator: str, lon_deg: float, lat_deg: float) -> None:
        self._text.write(f"{separator}[{lon_deg:.9f},{lat_deg:.9f}]")
        self._last = lon_deg, lat_deg
        self._count += 1


def kml_text(tables: Iterable[FixTable], sources: Sequence[str]) -> Iterator[str]:
    """Yield the text of a KML document."""
    # Viewers show a description as HTML once its XML is decoded, so it is escaped twice.
    yield KML_START.format(sources=html.escape(html.escape(", ".join(sources))))
    vertices, count = "", 0
    with _waiting_text() as points:
        for table in tables:
            vertices = format_rows("%.9f,%.9f\n", table.geodetic[:, [1, 0]])
            yield vertices
            count += len(table)
            points.writelines(KML_POINT.format(**each) for each in _point_fields(table, "unknown"))
        if count == 1:  # a line needs two vertices
            yield vertices
        yield KML_MIDDLE
        yield from _from_start(points)
    yield "</Folder></Document></kml>\n"


def _waiting_text() -> IO[str]:
    return tempfile.TemporaryFile("w+", encoding="utf-8")


def _from_start(text: IO[str]) -> IO[str]:
    text.seek(0)
    return text


def _point_fields(table: FixTable, unknown: str) -> Iterator[dict[str, str]]:
    geodetic, sd_m = table.geodetic.tolist(), standard_deviations(table.covariance_m2).tolist()
    satellites, qualities = table.satellite_counts("%d", unknown), table.qualities().tolist()
    headings, ages = table.headings(decimals=3), table.correction_ages("%.2f")
    protections = table.protections()
    for row, utc in enumerate(table.utc(decimals=3)):
        (lat_deg, lon_deg, height_m), (east_m, north_m, up_m) = geodetic[row], sd_m[row]
        yield {
            "time": f"{utc:%Y-%m-%dT%H:%M:%S}.{round(utc.microsecond / 1e3):03d}Z",
            "lat": f"{lat_deg:.9f}",
            "lon": f"{lon_deg:.9f}",
            "height": f"{height_m:.3f}",
            "east": f"{east_m:.4f}",
            "north": f"{north_m:.4f}",
            "up": f"{up_m:.4f}",
            "cross": f"{table.covariance_m2[row, EAST, NORTH]:.6g}",
            "satellites": satellites[row],
            "quality": Quality(qualities[row]).word,
            "age": ages[row] or unknown,
            "heading": headings[row][0] or unknown,
            "sd_heading": headings[row][1] or unknown,
            "protection": protections[row] or unknown,
        }
