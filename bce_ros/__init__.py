"""Robust GNSS positioning by batch covariance estimation.

The names in `__all__` are the public API, and every module is internal. The names load on first
use, so that a command pays only for what it needs and can set up numpy's threads first.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bce_ros.errors import BceError, InputError, SettingsError
    from bce_ros.estimation.batch import solve_batch
    from bce_ros.estimation.live.window import SlidingWindow
    from bce_ros.estimation.results import Outcome, Solution, Status
    from bce_ros.formats.recording.reader import Recording, read_navigation, read_recording
    from bce_ros.formats.solutions.writer import write_solution
    from bce_ros.gnss.fix import Fix, LearnedNoise
    from bce_ros.gnss.frames import ecef_to_geodetic
    from bce_ros.gnss.make_epoch import make_epoch
    from bce_ros.gnss.navigation import Navigation
    from bce_ros.gnss.observations import Epoch
    from bce_ros.gnss.satellites import satellite_name
    from bce_ros.gnss.time import from_week_tow, to_week_tow
    from bce_ros.noise.interface import Mixture, Noise, NoiseModel, Residuals
    from bce_ros.noise.kernels import L2, Cauchy, Dcs, Huber
    from bce_ros.noise.max_mixture import MaxMixture
    from bce_ros.noise.plugin import AdaptedGraph, adapt_graph
    from bce_ros.noise.switchable import Switchable
    from bce_ros.noise.variational import VariationalMixture
    from bce_ros.settings import Settings

__all__ = [  # noqa: RUF022 (by topic)
    "BceError", "InputError", "SettingsError",
    "read_recording", "read_navigation", "make_epoch", "Recording", "Navigation", "Epoch",
    "Settings", "solve_batch", "SlidingWindow",
    "Solution", "Fix", "LearnedNoise", "Outcome", "Status", "write_solution",
    "ecef_to_geodetic", "from_week_tow", "to_week_tow", "satellite_name",
    "adapt_graph", "AdaptedGraph", "NoiseModel", "Residuals", "Noise", "Mixture",
    "L2", "Huber", "Cauchy", "Dcs", "Switchable", "MaxMixture", "VariationalMixture",
]  # fmt: skip

_MODULES = {
    "errors": ("BceError", "InputError", "SettingsError"),
    "estimation.batch": ("solve_batch",),
    "estimation.results": ("Outcome", "Solution", "Status"),
    "estimation.live.window": ("SlidingWindow",),
    "formats.recording.reader": ("Recording", "read_navigation", "read_recording"),
    "formats.solutions.writer": ("write_solution",),
    "gnss.fix": ("Fix", "LearnedNoise"),
    "gnss.frames": ("ecef_to_geodetic",),
    "gnss.make_epoch": ("make_epoch",),
    "gnss.navigation": ("Navigation",),
    "gnss.observations": ("Epoch",),
    "gnss.satellites": ("satellite_name",),
    "gnss.time": ("from_week_tow", "to_week_tow"),
    "noise.interface": ("Mixture", "Noise", "NoiseModel", "Residuals"),
    "noise.kernels": ("L2", "Cauchy", "Dcs", "Huber"),
    "noise.max_mixture": ("MaxMixture",),
    "noise.plugin": ("AdaptedGraph", "adapt_graph"),
    "noise.switchable": ("Switchable",),
    "noise.variational": ("VariationalMixture",),
    "settings": ("Settings",),
}

if not TYPE_CHECKING:  # a type checker that saw this would let every misspelt name pass

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                globals()[name] = getattr(import_module(f"{__name__}.{module}"), name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
