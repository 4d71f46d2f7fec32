"""Robust GNSS positioning by batch covariance estimation.

The imports below are the public API, and every module is internal. Type checkers read them as they
stand: `as` marks a name as exported. Python skips them and loads each name on first use, so that a
command pays only for what it needs and can set up numpy's threads first.
"""

import ast
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bce_ros.errors import BceError as BceError
    from bce_ros.errors import InputError as InputError
    from bce_ros.errors import SettingsError as SettingsError
    from bce_ros.estimation.batch import solve_batch as solve_batch
    from bce_ros.estimation.live.window import SlidingWindow as SlidingWindow
    from bce_ros.estimation.results import ImuUse as ImuUse
    from bce_ros.estimation.results import OdometryUse as OdometryUse
    from bce_ros.estimation.results import Outcome as Outcome
    from bce_ros.estimation.results import Solution as Solution
    from bce_ros.estimation.results import Status as Status
    from bce_ros.formats.fixes.reader import read_fixes as read_fixes
    from bce_ros.formats.imu.reader import read_imu as read_imu
    from bce_ros.formats.odometry.reader import read_odometry as read_odometry
    from bce_ros.formats.recording.base import read_base as read_base
    from bce_ros.formats.recording.reader import Recording as Recording
    from bce_ros.formats.recording.reader import read_navigation as read_navigation
    from bce_ros.formats.recording.reader import read_recording as read_recording
    from bce_ros.formats.solutions.writer import write_solution as write_solution
    from bce_ros.gnss.aids import Heading as Heading
    from bce_ros.gnss.aids import MapPose as MapPose
    from bce_ros.gnss.base import BaseEpoch as BaseEpoch
    from bce_ros.gnss.fix import Fix as Fix
    from bce_ros.gnss.fix import LearnedNoise as LearnedNoise
    from bce_ros.gnss.fix import Quality as Quality
    from bce_ros.gnss.frames import ecef_to_geodetic as ecef_to_geodetic
    from bce_ros.gnss.imu import Imu as Imu
    from bce_ros.gnss.make_epoch import make_epoch as make_epoch
    from bce_ros.gnss.navigation import Navigation as Navigation
    from bce_ros.gnss.observations import Epoch as Epoch
    from bce_ros.gnss.odometry import Odometry as Odometry
    from bce_ros.gnss.odometry import Pose as Pose
    from bce_ros.gnss.receiver_fix import ReceiverFix as ReceiverFix
    from bce_ros.gnss.satellites import satellite_name as satellite_name
    from bce_ros.gnss.time import from_week_tow as from_week_tow
    from bce_ros.gnss.time import to_week_tow as to_week_tow
    from bce_ros.noise.interface import Mixture as Mixture
    from bce_ros.noise.interface import Noise as Noise
    from bce_ros.noise.interface import NoiseModel as NoiseModel
    from bce_ros.noise.interface import Residuals as Residuals
    from bce_ros.noise.kernels import L2 as L2
    from bce_ros.noise.kernels import Cauchy as Cauchy
    from bce_ros.noise.kernels import Dcs as Dcs
    from bce_ros.noise.kernels import Huber as Huber
    from bce_ros.noise.max_mixture import MaxMixture as MaxMixture
    from bce_ros.noise.plugin import AdaptedGraph as AdaptedGraph
    from bce_ros.noise.plugin import adapt_graph as adapt_graph
    from bce_ros.noise.switchable import Switchable as Switchable
    from bce_ros.noise.variational import VariationalMixture as VariationalMixture
    from bce_ros.settings import Settings as Settings

else:  # hidden from type checkers, which would let every misspelt name pass `__getattr__`
    _MODULE_OF = {
        alias.name: node.module
        for node in ast.walk(ast.parse(Path(__file__).read_bytes()))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("bce_ros.")
        for alias in node.names
    }
    __all__ = list(_MODULE_OF)

    def __getattr__(name: str) -> object:
        if name not in _MODULE_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(import_module(_MODULE_OF[name]), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
