"""Robust GNSS positioning by batch covariance estimation.

The names in `__all__` are the public API. They load on first use, so that a command pays only for
what it needs and can set up numpy's threads first.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "BceError": "errors",
    "InputError": "errors",
    "SettingsError": "errors",
    "Settings": "settings",
    "read_recording": "formats.recording",
    "solve_batch": "estimation.batch",
    "SlidingWindow": "estimation.window",
    "Solution": "estimation.results",
    "Fix": "gnss.fix",
    "adapt_graph": "noise.plugin",
}

__all__ = [
    "BceError",
    "Fix",
    "InputError",
    "Settings",
    "SettingsError",
    "SlidingWindow",
    "Solution",
    "adapt_graph",
    "read_recording",
    "solve_batch",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
