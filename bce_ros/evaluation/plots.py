"""What all figures share: the optional import, the style, and the marks of a mixture."""

from __future__ import annotations

import importlib.util
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bce_ros.arrays import Floats, Ints
from bce_ros.errors import BceError
from bce_ros.evaluation.statistics import CHI2_95_2D, GAP_STEPS
from bce_ros.formats.files.atomic import replace_atomically
from bce_ros.formats.files.escaping import printable
from bce_ros.formats.solutions.fix_table import error_ellipse

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, RED, PURPLE = "#0072b2", "#e69f00", "#d55e00", "#cc79a7"
GREEN, SKY, YELLOW, INK, GREY = "#009e73", "#56b4e9", "#c9b800", "#1f2933", "#9aa5b1"
COLOURS = (BLUE, ORANGE, RED, PURPLE, GREEN, SKY, YELLOW, INK)
IMAGE_SUFFIXES = (".png", ".svg", ".pdf")
STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e4e7eb",
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "savefig.dpi": 150,
    "agg.path.chunksize": 10_000,  # or a day's noisy line overflows the renderer
}


def require_plotting() -> None:
    """Fail now, before any work, if figures cannot be drawn."""
    if importlib.util.find_spec("matplotlib") is None:
        raise BceError("figures need matplotlib, which is optional: pip install matplotlib")


def check_image_name(path: Path) -> None:
    """Fail now, before any work, if a figure cannot be saved under this name."""
    require_plotting()
    if path.suffix.lower() not in IMAGE_SUFFIXES:
        raise BceError(f"{path}: unknown image format; end the name in {', '.join(IMAGE_SUFFIXES)}")


@contextmanager
def drawing(width_in: float, height_in: float) -> Iterator[Figure]:
    """Yield an empty figure in our style. Save it inside the block. It needs no display."""
    require_plotting()
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context(STYLE):
        yield Figure(figsize=(width_in, height_in), constrained_layout=True)


def save(figure: Figure, path: str | Path) -> None:
    """Write the figure in the format of the path's extension."""
    with replace_atomically(path) as temporary:
        figure.savefig(temporary)


def literal(text: object) -> str:
    """Return a user's text so that matplotlib draws it as it is, not as mathematics."""
    return printable(text).replace("$", r"\$")


def colour(index: int) -> str:
    """Return the colour of a component or a method. The first is blue."""
    return COLOURS[index % len(COLOURS)]


def broken_at_gaps(time_s: Floats, values: Floats | Ints) -> tuple[Floats, Floats]:
    """Return both with NaN rows inserted at gaps in time, so that a line does not bridge them."""
    steps_s = np.diff(time_s)
    usual_s = np.median(steps_s) if len(steps_s) else 0.0
    gaps = 1 + np.flatnonzero(steps_s > GAP_STEPS * usual_s)
    return np.insert(time_s, gaps, np.nan), np.insert(values.astype(float), gaps, np.nan, axis=0)


def draw_ellipses(axes: Axes, centres: Floats, covariances: Floats, **style: Any) -> None:
    """Draw the 95 % ellipses of Gaussians with (n, 2) centres and (n, 2, 2) covariances."""
    from matplotlib.collections import PolyCollection

    major, minor, bearing = (column[:, None] for column in error_ellipse(covariances))
    turn = np.linspace(0, 2 * np.pi, 60)
    along, across = major * np.cos(turn), minor * np.sin(turn)
    x = along * np.sin(bearing) + across * np.cos(bearing)
    y = along * np.cos(bearing) - across * np.sin(bearing)
    outlines = centres[:, None, :] + math.sqrt(CHI2_95_2D) * np.stack([x, y], axis=-1)
    axes.add_collection(PolyCollection(list(outlines), **style), autolim=False)
