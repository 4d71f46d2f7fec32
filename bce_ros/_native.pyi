"""The compiled loops of `native/`. A struct is made by keywords, and its members are attributes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Final, TypeAlias

from numpy.typing import NDArray

from bce_ros.arrays import Bools, Floats, Ints, Planars, Table

# Those of the layers above, of which the loops read the columns that they need by their names.
_Observations: TypeAlias = Table
_Ranges: TypeAlias = Table
_Signals: TypeAlias = Table
_Residuals: TypeAlias = object

# These are described in native/constants.hpp.
SPEED_OF_LIGHT_MPS: Final[float]
EARTH_ROTATION_RAD_PER_S: Final[float]
EARTH_RADIUS_M: Final[float]
EARTH_FLATTENING: Final[float]
L1_HZ: Final[float]
MILLISECOND_M: Final[float]
SECONDS_PER_DAY: Final[int]
BEIDOU_OFFSET_S: Final[int]
GPS: Final[int]
GLONASS: Final[int]
GALILEO: Final[int]
BEIDOU: Final[int]
QZSS: Final[int]
SATELLITES_PER_SYSTEM: Final[int]
BANDS: Final[int]
LOWEST_CHANNEL: Final[int]
HIGHEST_CHANNEL: Final[int]
UNKNOWN_CHANNEL: Final[int]
LONGEST_ARC_GAP_S: Final[float]

# --- Tables and frames

def concatenated(tables: list[dict[str, Any]]) -> dict[str, NDArray[Any]] | None:
    """Return each column of one or more tables, joined, or None unless all are plain and alike."""

def taken(table: dict[str, Any], rows: Ints) -> dict[str, NDArray[Any]] | None:
    """Return these rows of each column, or None unless all are plain and have them."""

def dots(a: Floats, b: Floats) -> Floats:
    """Return the scalar product of each pair of rows."""

def medians(values: Floats, group: Ints, groups: int) -> Floats:
    """Return the lower median of each group's finite values, or NaN where it has none."""

def ecef_to_geodetic(ecef: Floats) -> Floats:
    """Return latitude, longitude and height, (n, 3)."""

def enu_rotations(latitude_rad: Floats, longitude_rad: Floats) -> Floats:
    """Return the rotations from ECEF to east, north and up, (n, 3, 3)."""

def local_axes(ecef: Floats) -> Floats:
    """Return the rotations from ECEF to east, north and up at these positions, (n, 3, 3)."""

def rotation_matrices(vectors: Floats) -> Floats:
    """Return the matrices of these rotation vectors, (n, 3, 3)."""

def rotation_vectors(matrices: Floats) -> Floats: ...
def euler_turns(roll: Floats, pitch: Floats, yaw: Floats) -> Floats:
    """Return the rotation vectors of a roll, then a pitch and then a yaw, about fixed axes."""

def turned_further(first: Floats, second: Floats) -> Floats:
    """Return the rotation vector of each first turn followed by its second, about fixed axes."""

# --- The observation model

@dataclass(frozen=True, kw_only=True)
class Usable:
    rows: Ints
    channel: Ints
    wavelength_m: Floats
    first_band: Bools

def usable_signals(
    seen: _Observations,
    epoch: Ints,
    ephemeris: Ints,
    sent_channel: Ints,
    wavelengths_m: Floats,
    ranks: Ints,
    first_bands: Ints,
) -> Usable:
    """Return the preferred usable signal of each epoch, satellite and band, in that order."""

@dataclass(frozen=True, kw_only=True)
class InMetres:
    code_m: Floats
    phase_m: Floats
    rate_mps: Floats
    cn0_dbhz: Floats

def in_metres(
    seen: _Observations,
    usable: Usable,
    clock_s: Floats,
    drift_s_per_s: Floats,
    group_delay_s: Floats,
) -> InMetres:
    """Return the usable observations without what their satellites' clocks add."""

@dataclass(frozen=True, kw_only=True)
class SignVotes:
    doppler_right: Floats
    doppler_wrong: Floats
    phase_right: Floats
    phase_wrong: Floats

def sign_votes(
    first: _Observations, second: _Observations, step_s: float, wavelength_m: Floats
) -> SignVotes:
    """Return how many signals of each system's band speak for and against the written signs."""

@dataclass(frozen=True, kw_only=True)
class KeplerElements:
    a: Floats
    e: Floats
    m0: Floats
    motion: Floats
    node: Floats
    node_rate: Floats
    relativity_s: Floats
    tilt: Floats
    spin: Floats
    i0: Floats
    i_dot: Floats
    perigee: Floats
    cuc: Floats
    cus: Floats
    crc: Floats
    crs: Floats
    cic: Floats
    cis: Floats

@dataclass(frozen=True, kw_only=True)
class SatelliteStates:
    position_m: Floats
    velocity_mps: Floats
    clock_s: Floats
    drift_s_per_s: Floats

@dataclass(frozen=True, kw_only=True)
class Ephemerides:
    toe_s: Floats
    toc_s: Floats
    af0: Floats
    af1: Floats
    af2: Floats
    kepler: KeplerElements
    glonass_m: Floats
    glonass_mps: Floats

def satellite_states(
    ephemerides: Ephemerides, index: Ints, time_s: Floats, flight_s: Floats
) -> SatelliteStates:
    """Evaluate them. GLONASS's are counted after the Keplerian ones."""

@dataclass(frozen=True, kw_only=True)
class Timetable:
    """The spans in which one ephemeris is the best, by `timeline_key`."""

    starts: Ints
    ends: Ints
    choices: Ints
    end_of_time_s: int

def current_ephemerides(table: Timetable, satellite: Ints, time_s: Floats) -> Ints:
    """Return the index of each satellite's current ephemeris, or -1."""

@dataclass(frozen=True, kw_only=True)
class Ionosphere:
    system: int
    alpha: Sequence[float]
    beta: Sequence[float]

def ionosphere_slant_m(
    model: Ionosphere,
    time_s: Floats,
    latitude_rad: Floats,
    longitude_rad: Floats,
    elevation_rad: Floats,
    azimuth_rad: Floats,
) -> Floats:
    """Return the delay on L1."""

def sun_directions(time_s: Floats) -> Floats:
    """Return ECEF unit vectors towards the Sun, (n, 3)."""

def from_body(body_m: Floats, position_m: Floats, time_s: Floats, geostationary: Bools) -> Floats:
    """Return in ECEF the vectors (n, 3) that are given in their satellites' axes."""

@dataclass(frozen=True, kw_only=True)
class Sight:
    """How each row of `Ranges` looks from a receiver at rest whose clock is exact.

    code  = range_m + troposphere_m + ionosphere_m + receiver clock
    phase = range_m + troposphere_m - ionosphere_m + windup_m + receiver clock + ambiguity
    rate  = rate_mps - direction . receiver velocity + receiver clock drift
    """

    direction: Floats  # (n, 3) ECEF unit vector towards the satellite
    elevation_rad: Floats
    azimuth_rad: Floats
    range_m: Floats  # with the Earth's rotation during the flight
    rate_mps: Floats
    troposphere_m: Floats
    wet_mapping: Floats  # slant over zenith wet delay
    ionosphere_m: Floats  # on the row's own frequency
    ionosphere_mapping: Floats  # slant delay on that frequency over zenith delay on L1
    windup_m: Floats  # within half a wavelength of zero: unwrap it along an arc

def sight(
    ranges: _Ranges, geostationary: Bools, receiver_m: Floats, ionosphere: Ionosphere
) -> Sight: ...

@dataclass(frozen=True, kw_only=True)
class Lines:
    range_m: Floats
    direction: Floats

def lines_of_sight(epoch: Ints, satellite_m: Floats, receiver_m: Floats) -> Lines:
    """Return the geometry alone, from `receiver_m[epoch]`."""

def elevation_sines(ranges: _Ranges, receiver_m: Floats) -> Floats:
    """Return the sine of each row's elevation, for a spherical Earth."""

def misfits_m(ranges: _Ranges, receiver_m: Floats) -> list[float]:
    """Return the ascending sizes of one epoch's code residuals, with a clock for each system.

    The residual that sets each clock is left out, so three or fewer prove nothing of a solution.
    """

# --- The receiver's signals

def screen_votes(earlier: _Ranges | None, ranges: _Ranges) -> Floats:
    """Return by epoch how surely Doppler, phase and each system's code are noise, or NaN."""

@dataclass(frozen=True, kw_only=True)
class Linearised:
    track: Ints
    kind: Ints
    channel: Ints
    direction: Floats
    ionosphere: Floats
    zenith_m: Floats
    code_m: Floats
    phase_m: Floats
    rate_mps: Floats
    arc_start_s: Floats
    shift_m: Floats
    cn0_dbhz: Floats
    strength_db: Floats
    thermal_scale: Floats

def linearised(
    ranges: _Ranges, sight: Sight, receiver_m: Floats, typical_dbhz: float, strong_dbhz: float
) -> Linearised:
    """Return the columns of `Signals` that are worked out."""

@dataclass(frozen=True, kw_only=True)
class Arcs:
    arc_start_s: Floats
    shift_m: Floats
    clock_jumped_m: Floats

def arcs(
    ranges: _Ranges, signals: _Signals, last: tuple[_Ranges, _Signals] | None, one_clock: bool
) -> Arcs:
    """Return those columns of the signals, going on from the `last` epoch before."""

@dataclass(frozen=True, kw_only=True)
class Links:
    earlier: Ints  # each signal's latest row at an earlier epoch, or -1
    follows: Bools  # it was also seen at the epoch just before
    on_arc: Bools  # its phase goes on from there without a slip
    bands: Ints  # how many signals its satellite has at that epoch
    has_carrier: Bools  # by epoch: most signals have a Doppler or a phase that shows the motion

def links(
    epoch: Ints, track: Ints, time_s: Floats, arc_start_s: Floats, rate_mps: Floats, epochs: int
) -> Links: ...

@dataclass(frozen=True, kw_only=True)
class SignalKind:
    sd: float
    share: float
    alone_share: float
    moving_mps: float
    first_s: float
    rest_s: float
    moving_s: float
    share_slopes: Sequence[float]
    lean: float
    lean_ahead: float
    warned_by: int | None

@dataclass(frozen=True, kw_only=True)
class SignalConditions:
    conditions: Floats
    sigma: Floats
    share: Floats
    lean: Floats

def signal_conditions(
    signals: _Signals,
    links: Links,
    use: Ints,
    step_s: Floats,
    velocity_mps: Floats,
    lasting_s: Floats | None,
    kind: SignalKind,
) -> SignalConditions:
    """Describe the signals in `use`. Errors that have lasted for `lasting_s` count for less."""

def running_misfits(
    signals: _Signals,
    links: Links,
    groups: Sequence[tuple[Ints, Floats, Floats] | None],
    scale: float,
    largest: float,
    kept: Floats,
) -> Floats:
    """Return `Signals.misfit`, given each group's signals, residuals and assumed sds."""

def phase_rates_mps(signals: _Signals, links: Links, near_m: Floats) -> Floats:
    """Return each phase's rate over its last step, as a Doppler would give it, or NaN."""

def still_shares(
    signals: _Signals,
    links: Links,
    position_m: Floats,
    drift_mps: Floats,
    sd_mps: float,
    floor_mps: float,
    fitting_sds: float,
) -> Floats:
    """Return for each epoch how well its rates fit a standing antenna, from 0 to 1."""

def still_precision(pulls: Floats, still_mps: float, moving_mps: float, off_mps: Floats) -> Floats:
    """Return the precision of each velocity's three rows. It fades as the speed grows."""

def guessed_clocks(
    signals: _Signals,
    links: Links,
    time_s: Floats,
    position_m: Floats,
    clocks: Floats,
    kinds: Ints,
    biases_m: Floats,
) -> tuple[Floats, Floats]:
    """Return the clock, drift and phase step by epoch, and the kinds' biases, without NaNs."""

def offset_equations(
    signals: _Signals, use: Ints, residual_m: Floats, sd_m: float, kernel_width: float
) -> tuple[Ints, Floats]:
    """Return these codes' epochs, and the [matrix | vector] of each one's offset."""

def divergences_m(
    signals: _Signals, epochs: int, fewest: int, least_m: float, clearly: float
) -> Floats: ...
def searched_integers(
    fractions: Floats,
    covariance: Floats,
    beam: int,
    reach_sds: float,
    farthest: float,
    worth_a_swap: float,
) -> Floats:
    """Return the nearest integer vectors as rows, the nearest first, by LAMBDA."""

# --- The sensors' rows

@dataclass(frozen=True, kw_only=True)
class Equations:
    """Linear rows. The function that makes them describes its columns in `native/`."""

    observed: Floats  # (n, d)
    slopes: Floats  # (n, d, c)
    precision: Floats  # (n, d)

@dataclass(frozen=True, kw_only=True)
class MotionNoise:
    walk_mps: float
    up_walk_mps: float
    setting_off_walk_mps: float
    setting_off_mps: float
    climb_sd_mps: float
    slope_sd: float
    least_travel_sd_m: float
    travels: bool

def motion_equations(
    step_s: Floats,
    position_m: Floats,
    velocity_mps: Floats,
    noise: MotionNoise,
    looser: Floats | None,
) -> Equations: ...
def clock_equations(
    signals: _Signals,
    step_s: Floats,
    phase_walk_m: float,
    code_walk_m: float,
    drift_walk_mps: float,
) -> Equations: ...
def doppler_equations(
    signals: _Signals,
    use: Ints,
    velocity_mps: Floats,
    shortfall: Floats,
    scattered_dbhz: float,
    moving_mps: float,
) -> Equations: ...
def fading(step_s: Floats, velocity_mps: Floats, distance_m: float, time_s: float) -> Floats:
    """Return how much is left after each step of what fades over this distance and this time."""

# --- The graph

@dataclass(frozen=True, kw_only=True)
class Clique:
    """Consecutive epochs of one segment, whose rows are summed into one dense factor.

    Its columns are the fast states of the epoch before `first`, if any, and of its own epochs, and
    then the segment's slow states.
    """

    first: int
    end: int
    fast: int  # states of one epoch
    place: Ints  # of each slow state among the segment's, or -1

class Jacobian:
    def __init__(
        self, epoch: Ints, dimension: int, terms: Sequence[tuple[Ints, Floats | float]]
    ) -> None: ...
    def subtracted_from(self, values: Floats, fast: Floats, slow: Floats, segment: Ints) -> Floats:
        """Return `values` less the Jacobian times these states, (n, d)."""

    def write_variances(self, clique: Clique, covariance: Floats, found: Floats) -> None:
        """Write the variances of the modelled values, for the rows of this clique."""

def summed(
    clique: Clique,
    known: Floats,
    known_gradient: Floats,
    unlinked: Floats | None,
    weighted: Sequence[tuple[Jacobian, Floats, Floats, Floats | None, Floats | None]],
) -> tuple[Floats, Floats]:
    """Return the information and the gradient of a clique's rows, and of what is known before.

    Rows come with residuals (n, d), information (n, d, d) or (n, d), and any means and shares.
    """

def joint_covariance(root: Floats, links: Floats, given: Floats) -> Floats:
    """Return the covariance of (x, y), given that of y and the conditional R x + S y = noise."""

def inverse(matrix: Floats) -> Floats:
    """Return the inverse of a symmetric matrix, with NaNs unless that is positive definite."""

def marginalised(information: Floats, front: int) -> Floats:
    """Return the information of all states but the first few."""

def student(precision: Floats, dof: float, errors: Floats) -> Floats:
    """Return the precision with which a Gaussian pulls as Student's t does at these errors."""

def weighted_squares(values: Floats, mean: Floats, information: Floats) -> float:
    """Return the sum of the squared errors, each whitened by its information."""

@dataclass(frozen=True, kw_only=True)
class LeftOut:
    residual: Floats
    variance: Floats

def leave_one_out(
    values: Floats,
    mean: Floats,
    information: Floats,
    share: Floats,
    variance: Floats,
    is_fresh: bool,
) -> LeftOut:
    """Take each observation's own pull out of its residual, and out of a fresh variance."""

# --- The default noise model

@dataclass(frozen=True, kw_only=True)
class Components:
    weight: Floats
    mean: Floats
    sd: Floats
    density: Floats

@dataclass(frozen=True, kw_only=True)
class Derivatives:
    odds_slope: Floats
    spread_slope: Floats
    odds_curvature: Floats
    spread_curvature: Floats
    shift_slope: Floats
    shift_curvature: Floats
    size: Floats
    first_sd: Floats

@dataclass(frozen=True, kw_only=True)
class Assigned:
    mean: Floats
    information: Floats
    component: Ints

@dataclass(frozen=True, kw_only=True)
class MixtureShape:
    odds: Floats
    spread: Floats
    shift: Floats
    narrowest: float
    widening: float
    dof: float

def mixture_components(
    shape: MixtureShape, caution: float, residuals: _Residuals
) -> Components: ...
def mixture_derivatives(
    shape: MixtureShape, residuals: _Residuals, count: Floats
) -> Derivatives: ...
def mixture_assigned(
    shape: MixtureShape,
    caution: float,
    residuals: _Residuals,
    least_curvature: float,
    discount: float,
) -> Assigned: ...

# --- The odometry

@dataclass(frozen=True, kw_only=True)
class TrackSamples:
    """The track at some times. Vectors are x + iy along the odometry frame's axes."""

    place_m: Planars
    velocity_mps: Planars
    acceleration_mps2: Planars
    height_m: Floats
    forward_m: Floats  # travelled along the body's x axis, less any reversing
    yaw_rad: Floats  # anticlockwise, never wrapped
    pitch_rad: Floats
    roll_rad: Floats
    yaw_rate_radps: Floats
    ahead_s: Floats  # how far beyond the last sample, where the motion is extrapolated
    breaks: Floats  # a count that differs between two times if there was a break between them
    valid: Bools  # whether there are samples around that time, with no break between them

class Track:
    def __init__(self) -> None: ...
    def append(
        self,
        time_s: float,
        step_m: complex,
        rise_m: float,
        turn_rad: float,
        pitch_rad: float,
        roll_rad: float,
        broken: bool,
    ) -> None: ...
    def forget_before(self, time_s: float) -> None: ...
    def at(self, time_s: Floats) -> TrackSamples: ...

@dataclass(frozen=True, kw_only=True)
class OdometryNoise:
    walk_m: float
    sd_mps: float
    along_walk_m: float
    across_walk_m: float
    lag_s: float
    unforeseen_mps2: float
    yaw_walk_rad: float
    yaw_travel_walk_rad: float
    yaw_turn_walk: float

@dataclass(frozen=True, kw_only=True)
class Steps:
    """Vectors are east + i north, (steps, 2): a step's mean velocity, and that at its end."""

    unbroken: Bools  # the track has no break or gap during it
    distance_m: Floats
    forward_m: Floats
    rise_m: Floats
    turn_variance: Floats
    velocity_mps: Planars
    by_scale: Planars  # the derivatives of that
    by_delay: Planars
    by_lever_arm: Planars
    variance: Floats  # (steps, 2, 2) of each vector, along the travel and across it

def lay_steps(
    first: TrackSamples,
    last: TrackSamples,
    step_s: Floats,
    rotation_rad: Floats,
    scale: Floats,
    lever_m: Planars,
    noise: OdometryNoise,
) -> Steps:
    """Take the track at each step's ends, each epoch's rotation, and each step's calibration."""

@dataclass(frozen=True, kw_only=True)
class RangeRates:
    epoch: Ints
    azimuth_rad: Floats
    elevation_rad: Floats
    rate_mps: Floats
    sd_mps: Floats
    share: Floats

@dataclass(frozen=True, kw_only=True)
class FreeVelocities:
    velocity_mps: Planars
    variance: Floats  # (epochs, 2) along it and across it

def free_velocities(rates: RangeRates, epochs: int, slack_mps: float) -> FreeVelocities:
    """Return each epoch's horizontal velocity, by a robust fit to its rates alone."""

@dataclass(frozen=True, kw_only=True)
class OdometryCalibration:
    scale: float
    scale_sd: float
    delay_sd_s: float
    turn_scale: float
    turn_scale_sd: float
    turning_radps: float
    turning_radpm: float
    turning_sd_radps: float
    lever_m: complex

@dataclass(frozen=True, kw_only=True)
class FaultVerdicts:
    sound: Bools  # the odometry is there, and the satellites do not contradict it
    decisive: Bools  # they can tell a right heading from a wrong one
    confirms: Bools  # (epochs, m) which of the proposed rotations they take for right
    onset_s: Floats  # when a slip that is found now would have begun
    reversed: Bools  # the robot moves against the odometry's velocity
    stopped_s: Floats  # when it would have changed its direction

class FaultTest:
    def __init__(self) -> None: ...
    def run(
        self,
        time_s: Floats,
        rates: RangeRates,
        seen: TrackSamples,
        known: OdometryCalibration,
        proposed_rad: Floats,
    ) -> FaultVerdicts:
        """Test the next epochs. `seen` is the track at those."""
    def reversed_m(self) -> float:
        """Return how far the robot was found to move against the odometry's velocity."""
