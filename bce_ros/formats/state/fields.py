"""Dataclasses from JSON, checked against their annotations."""

from __future__ import annotations

import math
from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints

_hints = cache(get_type_hints)


def typed(kind: Any, value: Any, where: str) -> Any:
    """Return a JSON value as this type, or raise a ValueError that says where it is not one.

    Fields that the type lacks are passed over, and those with a default may be absent.
    """
    origin, parts = get_origin(kind), get_args(kind)
    if origin is UnionType:
        (inner,) = set(parts) - {NoneType}
        return None if value is None else typed(inner, value, where)
    if origin is tuple and isinstance(value, list):
        kinds = parts[:1] * len(value) if parts[-1] is ... else parts
        if len(kinds) == len(value):
            return tuple(typed(k, each, where) for k, each in zip(kinds, value, strict=True))
    elif origin is dict and isinstance(value, dict):
        return {key: typed(parts[1], each, f"{where}.{key}") for key, each in value.items()}
    elif isinstance(kind, type) and is_dataclass(kind) and isinstance(value, dict):
        given = (
            each.name
            for each in fields(kind)
            if each.name in value or each.default is each.default_factory is MISSING
        )
        return kind(**{n: typed(_hints(kind)[n], value.get(n), f"{where}.{n}") for n in given})
    elif kind is float and type(value) in (int, float) and abs(value) < 1e100:
        return float(value)
    elif kind in (int, bool, str) and type(value) is kind:
        return value
    raise ValueError(f"{where} is {'missing' if value is None else 'of the wrong type or size'}")


def is_finite(value: Any) -> bool:
    """Return whether JSON can hold all numbers of a nest of dicts and tuples."""
    if isinstance(value, (dict, tuple)):
        return all(map(is_finite, value.values() if isinstance(value, dict) else value))
    return not isinstance(value, float) or math.isfinite(value)
