"""Formats for map viewers: GeoJSON (RFC 7946) and KML 2.2.

Each holds the route as a line, then every fix as a point. The points wait in a temporary file
while the line is written, so that memory stays flat.
"""

from __future__ import annotations

import html
import json
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain

from bce_ros.formats.solutions.fix_table import FixTable, format_rows, standard_deviations

GEOJSON_POINT = (
    ',\n{{"type":"Feature","geometry":{{"type":"Point","coordinates":[{lon},{lat},{height}]}},'
    '"properties":{{"time":"{time}","sd_east_m":{east},"sd_north_m":{north},"sd_up_m":{up},'
    '"satellites":{satellites}}}}}'
)
# KML heights are above the geoid, which we do not model: everything is drawn on the ground.
KML_START = """<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2"><Document>
<name>bce_ros solution</name>
<description>{sources}</description>
<Style id="route"><LineStyle><color>ffb27200</color><width>3</width></LineStyle></Style>
<Style id="fix"><IconStyle><scale>0.3</scale></IconStyle></Style>
<Placemark><name>Route</name><styleUrl>#route</styleUrl>
<LineString><tessellate>1</tessellate><coordinates>
"""
KML_MIDDLE = """
</coordinates></LineString></Placemark>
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
    yield (
        '{"type":"FeatureCollection","features":[\n'
        f'{{"type":"Feature","properties":{{"sources":{json.dumps(", ".join(sources))}}},'
        '"geometry":{"type":"LineString","coordinates":[\n'
    )
    yield from _line_then_points(tables, "[%.9f,%.9f]", ",\n", "\n]}}", GEOJSON_POINT.format)
    yield "\n]}\n"


def kml_text(tables: Iterable[FixTable], sources: Sequence[str]) -> Iterator[str]:
    """Yield the text of a KML document."""
    # Viewers show a description as HTML once its XML is decoded, so it is escaped twice.
    yield KML_START.format(sources=html.escape(html.escape(", ".join(sources))))
    yield from _line_then_points(tables, "%.9f,%.9f", "\n", KML_MIDDLE, KML_POINT.format)
    yield "</Folder></Document></kml>\n"


def _line_then_points(
    tables: Iterable[FixTable], vertex: str, separator: str, middle: str, point: Callable[..., str]
) -> Iterator[str]:
    vertices, count = "", 0
    with tempfile.TemporaryFile("w+", encoding="utf-8") as points:
        for table in tables:
            vertices = format_rows(separator + vertex, table.geodetic[:, [1, 0]])
            yield vertices if count else vertices.removeprefix(separator)
            count += len(table)
            points.writelines(point(**fields) for fields in _point_fields(table))
        if count == 1:  # both formats want two vertices in a line
            yield vertices
        points.seek(0)
        yield from chain([middle], points)


def _point_fields(table: FixTable) -> Iterator[dict[str, str]]:
    rows = zip(
        table.utc(decimals=3),
        table.geodetic.tolist(),
        standard_deviations(table.covariance_m2).tolist(),
        table.satellites.tolist(),
        strict=True,
    )
    for utc, (lat_deg, lon_deg, height_m), (east_m, north_m, up_m), satellites in rows:
        yield {
            "time": f"{utc:%Y-%m-%dT%H:%M:%S}.{round(utc.microsecond / 1e3):03d}Z",
            "lat": f"{lat_deg:.9f}",
            "lon": f"{lon_deg:.9f}",
            "height": f"{height_m:.3f}",
            "east": f"{east_m:.3f}",
            "north": f"{north_m:.3f}",
            "up": f"{up_m:.3f}",
            "satellites": str(satellites),
        }
