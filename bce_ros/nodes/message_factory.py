"""Builds rclpy messages for the conversions in the formats layer, which does not know rclpy."""

from __future__ import annotations

from functools import cache
from importlib import import_module
from typing import Any

import numpy as np


@cache
def message_class(type_name: str) -> Any:
    """Return the class of a type such as `sensor_msgs/msg/NavSatFix`."""
    package, kind, name = type_name.split("/")
    return getattr(import_module(f"{package}.{kind}"), name)


def make(type_name: str, /, **fields: Any) -> Any:
    """Return an rclpy message. Arrays become lists, as rclpy takes no others for sequences."""
    for name, value in fields.items():
        if isinstance(value, np.ndarray):
            fields[name] = value.tolist()
    return message_class(type_name)(**fields)
