"""The compiled loops of `native/`. Tables are read by their columns' names."""

from collections.abc import Sequence
from typing import Any

from bce_ros.arrays import Bools, Floats, Ints

def concatenated(tables: list[dict[str, Any]], /) -> dict[str, Any]:
    """Return each column of one or more tables, joined."""

def taken(table: dict[str, Any], rows: Ints, /) -> dict[str, Any]:
    """Return these rows of each column."""

def dots(a: Floats, b: Floats, /) -> Floats:
    """Return the scalar product of each pair of rows."""

def medians(values: Floats, group: Ints, groups: int, /) -> Floats:
    """Return the lower median of each group's finite values, or NaN where it has none."""

def ecef_to_geodetic(ecef: Floats, /) -> Floats:
    """Return latitude, longitude and height, (n, 3)."""

def enu_rotations(places: Floats, /) -> Floats:
    """Return the rotations from ECEF, (n, 3, 3), at rows that begin with latitude and longitude."""

def in_local_axes(
    position_m: Floats, states: Floats, covariances: Floats, columns: Ints, /
) -> tuple[Floats, Floats]:
    """Return three ECEF states as east, north and up, (n, 3), and their covariance."""

def current_ephemerides(
    starts: Ints, ends: Ints, choices: Ints, satellite: Ints, time_s: Floats, /
) -> Ints:
    """Return the choice of the timetable's span that holds each satellite and time, or -1."""

def usable_signals(
    seen: Any,
    epoch: Ints,
    ephemeris: Ints,
    sent_channel: Ints,
    wavelengths_m: Floats,
    ranks: Ints,
    first_bands: Ints,
    /,
) -> tuple[Ints, Ints, Floats, Bools]:
    """Return the rows that become `Ranges`, with `channel`, `wavelength_m` and `first_band`."""

def in_metres(seen: Any, rows: Ints, wavelength_m: Floats, states: Any, /) -> tuple[Floats, ...]:
    """Return those rows' `code_m`, `phase_m`, `rate_mps` and `cn0_dbhz`."""

def broadcast_states(
    clocks: Floats, kepler: Floats, glonass: Floats, index: Ints, time: Floats, flight: Floats, /
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return position, velocity, clock and drift. GLONASS's rows are counted after Kepler's."""

def slant_delay(
    model: Any, time_s: Floats, lat: Floats, lon: Floats, elevation: Floats, azimuth: Floats, /
) -> tuple[Floats, Floats]:
    """Return the ionosphere's slant delay on L1 in metres, and its ratio to the vertical."""

def sun_directions(time_s: Floats, /) -> Floats:
    """Return ECEF unit vectors towards the Sun, (n, 3)."""

def from_body(body: Floats, position: Floats, time_s: Floats, geostationary: Bools, /) -> Floats:
    """Return in ECEF the vectors (n, 3) that are given in their satellites' axes."""

def sight(ranges: Any, geostationary: Bools, receiver_m: Floats, model: Any, /) -> tuple[Any, ...]:
    """Return the columns of `Sight`."""

def sign_votes(first: Any, second: Any, step_s: float, wavelength_m: Floats, /) -> Floats:
    """Return how many signals speak for and against the written signs, (kinds, 2, groups)."""

def single_points(ranges: Any, epochs: int, tuning: Any, /) -> Floats:
    """Return each epoch's rough ECEF position (epochs, 3), or NaN where its code gives none."""

def misfits_m(ranges: Any, receiver_m: Floats, /) -> Floats:
    """Return the ascending sizes of one epoch's code residuals, with a clock for each system.

    The residual that sets each clock is left out, so three or fewer prove nothing of a solution.
    """

def screen_votes(earlier: Any, ranges: Any, tuning: Any, /) -> Floats:
    """Return for each epoch and kind how surely it is noise, from 0 to 1, or NaN."""

def above_mask(ranges: Any, receiver_m: Floats, mask_rad: float, /) -> Bools:
    """Return which rows are above the elevation mask, on a spherical Earth."""

def linear_columns(ranges: Any, sight: Any, receiver_m: Floats, /) -> dict[str, Any]:
    """Return the columns of `Signals` that are worked out, by name."""

def arcs(
    earlier: Any, ranges: Any, windup_cycles: Floats, one_clock: bool, tuning: Any, /
) -> tuple[Ints, Floats]:
    """Return the first row of each row's arc, and each epoch's two clock jumps in metres.

    The rows and the wind-up are those of the earlier epoch, if any, and then those of `ranges`.
    """

def links(signals: Any, epochs: int, continued: bool, /) -> tuple[Any, ...]:
    """Return the fields of `Span` from `counted` to `has_carrier`."""

def misfits(span: Any, groups: list[tuple[Ints, Any] | None], velocity_mps: Floats, /) -> Floats:
    """Return the signals' `misfit`, given each group's signals and residuals."""

def signal_noise(
    span: Any,
    use: Ints,
    velocity_mps: Floats,
    kind: Any,
    fading_at_rest: float,
    fading_moving: float,
    reflectivity: float,
    /,
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return these signals' `sigma`, `conditions`, `share` and `lean`."""

def lag_correlations(
    span: Any, signal: Ints, values: Floats, sigma: Floats, velocity_mps: Floats, steps: int, /
) -> Floats:
    """Return the residuals' correlation over a second and its count, at rest and moving, (2, 2)."""

def motion_rows(
    step_s: Floats, position_m: Floats, velocity_mps: Floats, platform: str, tuning: Any, /
) -> tuple[Floats, Floats]:
    """Return each step's Jacobian (steps, rows, 12) and precisions."""

def standstill_pulls(span: Any, off_mps: Floats, /) -> Floats:
    """Return how hard each step's velocity is pulled to zero."""

def motion_weights(
    precision: Floats, pulls: Floats | None, tuning: Any, errors: Floats, /
) -> Floats:
    """Return the precisions of those rows at these errors."""

def clock_rows(span: Any, clocks: Floats, drift_walk_mps: float, /) -> tuple[Floats, ...]:
    """Return each step's observations, Jacobian (steps, 3, 6) and precisions."""

def advance_clocks(
    span: Any, states: Floats, position_m: Floats, columns: Ints, bias: Ints, known: int, /
) -> None:
    """Write a first guess of the second epoch's clocks and new biases into `states`."""

class Factors:
    """Normal equations over (previous state, state), for the epochs from `first` to `end`."""

    first: int
    hessian: Floats  # (epochs, 2 D, 2 D)
    gradient: Floats  # (epochs, 2 D) of the log likelihood

    def __init__(self, first: int, end: int, size: int, /) -> None: ...
    def add_wander(
        self, states: Floats, columns: Ints, keep: Floats, weight: Floats, /
    ) -> None: ...

class Equations:
    """The Jacobian and the observations of `Rows`."""

    def __init__(self, epoch: Ints, observed: Floats, terms: Sequence[Any], /) -> None: ...
    def residuals(self, states: Floats, /) -> Floats:
        """Return observed minus modelled (n, d), given each epoch's state."""

    def zeros(self) -> Floats:
        """Return (n, d) of them."""

    def write_variances(self, blocks: Floats, first: int, size: int, found: Floats, /) -> None:
        """Write the variances of the modelled values, for the epochs of these covariances."""

    def add_to(
        self,
        factors: Factors,
        values: Floats,
        information: Floats,
        mean: Floats | None,
        share: Floats | None,
        /,
    ) -> None:
        """Add the normal equations of residuals (n, d). Information is (n, d, d) or (n, d)."""

def student(precision: Floats, dof: float, errors: Floats, /) -> Floats:
    """Return the precision with which a Gaussian pulls as Student's t does at these errors."""

def weighted_squares(values: Floats, mean: Floats, information: Floats, /) -> float:
    """Return the sum of the squared errors, each whitened by its information."""

def held_out(
    values: Floats, noise: Any, share: Floats, spread: Floats, is_fresh: bool, /
) -> tuple[Floats, Floats]:
    """Return the `held_out` and the `doubt` of residuals that were solved under this noise."""

def solve_short(factors: Factors, /) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the step, the last information and covariance, and the conditional of two epochs."""

def definite_inverse(matrix: Floats, /) -> Floats:
    """Return the inverse. Raises RuntimeError unless the matrix is positive definite."""

def conditionals_to_covariances(blocks: Floats, following: Floats, /) -> None:
    """Turn a chain's conditionals into its covariances, in place."""

def components(shape: Any, learning: Any, residuals: Any, /) -> Floats:
    """Return each component's weight, mean and standard deviation at each residual, (3, n, k)."""

def densities(shape: Any, learning: Any, residuals: Any, /) -> Floats:
    """Return the mixture's density at each residual, times the root of two pi."""

def derivatives(shape: Any, learning: Any, residuals: Any, count: Floats, /) -> tuple[Floats, ...]:
    """Return the fields of the mixture's `_Expectation`."""

def maximised(
    model: Any, shape: Any, slope: Floats, curvature: Floats, by_shift: Floats, /
) -> tuple[Floats, Floats, Floats]:
    """Return the fields of the mixture's next `Shape`."""

def assign(shape: Any, learning: Any, residuals: Any, /) -> tuple[Floats, Floats, Ints]:
    """Return the fields of `Noise`."""

def covariance_features(
    known: Floats, position: Floats, velocity: Floats, /
) -> tuple[Floats, Floats]:
    """Return the calibration's features (epochs, parts, f), and the rounder position covariance."""

def calibrated(
    calibration: Any, features: Floats, position: Floats, velocity: Floats, /
) -> tuple[Floats, Floats]:
    """Return both covariances with their factors and floors."""

def sample_track(log: Floats, time_s: Floats, smoothing: float, ahead: float, /) -> tuple[Any, ...]:
    """Return the fields of `Sampled`."""

def lay_steps(log: Floats, time_s: Floats, calibration: Floats, tuning: Any, /) -> tuple[Any, ...]:
    """Return the fields of `Steps`."""

def verdict_rows(verdicts: Any, time_s: Floats, hindsight_s: float, /) -> tuple[Ints, Bools, Bools]:
    """Return for consecutive epochs their rows, and which are sound and aligned."""

def astray_rad(verdicts: Any, rotation_rad: Floats, tuning: Any, /) -> Floats:
    """Return how far the rotation must jump at each step to meet the judge's, if that is far."""

def rotation_rows(
    steps: Any, sound: Bools, jump_rad: Floats, step_s: Floats, tuning: Any, /
) -> tuple[Floats, Floats]:
    """Return the Jacobian and the precisions of the rotation's change at each step."""

def step_rows(
    steps: Any,
    use: Ints,
    aligned: Bools,
    step_s: Floats,
    position_m: Floats,
    calibration: Floats,
    unaligned_sds: float,
    /,
) -> tuple[Ints, Floats, Floats, Floats, Floats, Floats]:
    """Return the epochs, observations, Jacobian and noise of four rows for each step used."""

class Judge:
    """Takes epochs in their order."""

    def __init__(self, tuning: Any, /) -> None: ...
    def judge(self, span: Any, rate_mps: Floats, seen: Any, /) -> tuple[Any, ...]:
        """Return the columns of `Verdicts` after the time, for the epochs that the span counts."""
