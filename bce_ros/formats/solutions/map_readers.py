"""Read the points that have a time from GeoJSON and KML. Lines have none, and are passed over."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import datetime, timezone
from typing import Any
from xml.etree import ElementTree

from bce_ros.formats.solutions.track import Track
from bce_ros.formats.solutions.track_rows import (
    UNKNOWN_COVARIANCE,
    BadDocument,
    Row,
    check_geodetic,
    collect,
    from_unix,
)
from bce_ros.gnss.frames import degrees_to_ecef

FRACTION = re.compile(r"\.\d+")  # of a second, of which Python 3.10 takes only 3 or 6 digits


def read_geojson(lines: Iterable[str]) -> Track:
    """Return the points of a feature collection, with their horizontal covariances."""
    try:
        document = json.loads("\n".join(lines))
    except (json.JSONDecodeError, RecursionError) as error:
        raise BadDocument(f"not valid JSON: {error}") from None
    if not isinstance(features := document.get("features"), list):
        raise BadDocument("not a GeoJSON feature collection")
    return _track(features, _feature_row, "feature")


def read_kml(lines: Iterable[str]) -> Track:
    """Return the placemarks that are points. They lie on the ground, and have no covariance."""
    try:
        root = ElementTree.fromstring("\n".join(lines))
    except ElementTree.ParseError as error:
        raise BadDocument(f"not valid XML: {error}") from None
    return _track(root.iterfind(".//{*}Placemark"), _placemark_row, "placemark")


def _track(items: Iterable[Any], row_of: Callable[[Any], Row | None], kind: str) -> Track:
    def rows() -> Iterator[Row]:
        for count, item in enumerate(items, 1):
            try:
                if row := row_of(item):
                    yield row
            except (ValueError, OverflowError) as error:
                raise BadDocument(f"{kind} {count}: {error}") from None
            except (TypeError, AttributeError, KeyError):
                raise BadDocument(f"{kind} {count}: not a point with numbers and a time") from None

    track = collect(rows(), with_protection=True)
    if not len(track):
        raise BadDocument("holds no points with a time")
    return replace(track, position_m=degrees_to_ecef(track.position_m))


def _feature_row(feature: Any) -> Row | None:
    geometry, given = feature.get("geometry") or {}, feature.get("properties") or {}
    if geometry.get("type") != "Point" or "time" not in given:
        return None
    *sd_m, cross_m2, protection_m = (
        math.nan if given.get(name) is None else float(given[name])
        for name in ("sd_east_m", "sd_north_m", "sd_up_m", "cov_east_north_m2", "protection_m")
    )
    covariance = *(sd * sd for sd in sd_m), cross_m2, math.nan, math.nan
    return (_time_s(given["time"]), *_place(geometry["coordinates"]), *covariance, protection_m)


def _placemark_row(placemark: ElementTree.Element) -> Row | None:
    when = placemark.findtext("{*}TimeStamp/{*}when")
    coordinates = placemark.findtext("{*}Point/{*}coordinates")
    if when is None or coordinates is None:
        return None
    return (_time_s(when), *_place(coordinates.split(",")), *UNKNOWN_COVARIANCE, math.nan)


def _place(coordinates: list[Any]) -> Row:
    if not isinstance(coordinates, list) or len(coordinates) < 2:
        raise ValueError("the point needs a longitude and a latitude")
    lon_deg, lat_deg, height_m = map(float, [*coordinates, 0.0][:3])
    check_geodetic(lat_deg, lon_deg, height_m)
    return lat_deg, lon_deg, height_m


def _time_s(text: str) -> float:
    """Return the GPS time of an ISO 8601 time, which is UTC unless it says otherwise."""
    try:
        time = datetime.fromisoformat(FRACTION.sub("", text.strip()).replace("Z", "+00:00"))
    except ValueError:
        raise ValueError(f"{text[:40]!r} is not a time such as 2021-09-22T06:29:42Z") from None
    fraction_s = float(found[0]) if (found := FRACTION.search(text)) else 0.0
    return from_unix(time.replace(tzinfo=time.tzinfo or timezone.utc).timestamp() + fraction_s)
