"""Every tuned number of the estimator, with what it trades.

These are not settings: users never see them. The ablation and the tests vary one as in
`Tuning(lean=0)`. Physical constants and numerical safeguards stay beside their code.
"""

from __future__ import annotations

import numpy as np

from bce_ros.estimation import fitted
from bce_ros.estimation.calibration import Calibration
from bce_ros.noise.anchored import Shape

Triple = tuple[float, float, float]

# Columns: one, across the travel, final velocity. The judge keeps the large faults out.
_ODOMETRY_SHAPE = Shape(
    odds=np.array([[0.0, 0, 0], [-2.5, 0, 0], [-5, 0, 0]]),
    spread=np.array([[0.0, 0, 0], [1, 0, 0], [2, 0, 0]]),
    shift=np.zeros(3),
)


# Columns: one, weakness, elevation.
_DIFFERENCE_SHAPE = Shape(
    odds=np.array([[0.0, 0, 0], [-2, 1.5, -0.5], [-4, 1.5, -0.5]]),
    spread=np.array([[-0.2, 0, 0], [1.1, 0, 0], [2.5, 0, 0]]),
    shift=np.zeros(3),
)


def _moved(shape: Shape, odds: float, spread: tuple[float, float], shift: float) -> Shape:
    """Return a fitted prior with its two wider components moved: in logs, and their means scaled.

    The fit finds the likeliest mixture of the errors, which is not quite the one that solves best.
    """
    first = np.arange(shape.odds.shape[1]) == 0
    return Shape(
        shape.odds + np.outer([0, odds, odds], first),
        shape.spread + np.outer([0, *spread], first),
        shape.shift * shift,
    )


_CODE_SHAPE = _moved(fitted.CODE, odds=0.6, spread=(-0.2, -0.1), shift=0.8)
_DOPPLER_SHAPE = _moved(fitted.DOPPLER, odds=0.25, spread=(0.27, 0.57), shift=1.0)


class _Defaults:
    """Attributes that an instance may override. So large a dataclass would slow every start."""

    def __init__(self, **changes: object) -> None:
        if unknown := [name for name in changes if not hasattr(self, name)]:
            raise TypeError(f"{type(self).__name__} has no {', '.join(unknown)}")
        vars(self).update(changes)


class BaseTuning(_Defaults):
    """The numbers that only a base station brings in. Noise is that of a strong signal overhead."""

    # --- Which corrections count. Wider limits bridge more, with corrections that say less.
    oldest_phase_s: float = 30.0
    oldest_code_s: float = 60.0
    farthest_m: float = 100e3
    same_base_m: float = 100.0  # a station whose position jumps further is another receiver
    misplaced_m: float = 50.0  # the base's median code residual at the position given for it
    displaced_m: float = 3.0  # the same, above twice its usual size,
    misfit_rate: float = 0.05  # which follows it by this share an epoch
    lowest_deg: float = 10.0
    most_waiting: int = 600  # of the base's epochs, while the rover sends none

    # --- The differenced code. More caution fixes later, and wrongly less often.
    code_sd_m: float = 0.7  # until it is learned
    least_code_sd_m: float = 0.25
    code_caution: float = 1.5  # residuals show only a part of the errors
    level_memory_s: float = 10.0  # of the noise that all signals have,
    track_memory_s: float = 30.0  # and of each one's own,
    own_code_share: float = 0.7  # which counts this much. More lets a few codes confirm each other.
    code_memory: tuple[float, float] = (10.0, 30.0)  # metres and seconds, as in `Tuning`
    code_dof: float = 3.0  # of Student's t. More gives a reflection more pull.
    code_rounds: int = 4  # of reweighting, against their time
    glonass_code_scale: float = 3.0  # its chips are twice as long, and each channel has a bias
    slant_share: float = 0.5  # of the noise's variance, that grows as the elevation falls
    weakest_direct_db: float = 6.0  # below the strong signals. A weaker one has lost the rest.
    usual_weakness_db: float = 2.0  # a signal that has lost more counts for less

    # --- The differenced phase. Larger errors make a fix harder to get, and its covariance wider.
    phase_noise_m: float = 0.003
    multipath_m: float = 0.004
    multipath_s: float = 60.0  # for which it lasts
    ionosphere_per_m: float = 1.5e-6  # at the zenith, per metre of baseline
    troposphere_per_m: float = 1e-6
    atmosphere_s: float = 600.0
    glonass_channel_m: float = 0.02  # per channel. Less suits only receivers of one make.
    known_channel_m: float = 0.002  # once learned,
    least_channels: int = 4  # from fixes with so many satellites,
    channel_memory_s: float = 600.0  # until there has been none for about this long
    ageing_walk_m: float = 0.002  # what the satellite's clock and the ionosphere do
    ageing_mps: float = 0.0007  # after the base has measured
    antenna_sd_m: Triple = (0.006, 0.006, 0.02)  # east, north, up: phase centres are not modelled
    # A factor on the covariance of them all is learned from the fixed phases' residuals.
    first_phase_scale: float = 1.0
    phase_scales: tuple[float, float] = (0.5, 4.0)  # a higher limit lets wrong integers fit
    phase_caution: float = 1.5
    phase_memory_s: float = 20.0
    slip_sds: float = 4.5  # fewer cut good arcs, and more miss a slip among few satellites

    # --- Keeping the float solution honest. More doubt forgets good codes too, and fixes later.
    churn_share: float = 0.05  # of the codes' own covariance, that is added if every arc is new
    pull_memory_s: float = 10.0  # over which the codes' pull on the position is averaged
    pull_sds: float = 2.0  # beyond which it is believed
    astray_sds: float = 2.5  # beyond which the graph is believed instead

    # --- The search for integers. Stricter tests fix later, and wrongly less often.
    search_s: float = 1.0  # between two searches, against their time,
    recheck_s: float = 10.0  # and while fixed
    most_searched: int = 30  # arcs, against the time
    most_bands: int = 2  # of one satellite
    searched_shares: tuple[float, ...] = (1.0, 0.8, 0.6)  # each further try is a further risk
    young_arc_s: float = 5.0  # younger arcs are the first to be left out
    least_directions: int = 5  # satellites, less one for each system
    widest_adop: float = 0.22  # cycles
    least_ratio: float = 2.0  # of the runner-up's squared distance to the best's,
    least_lead: float = 12.0  # and their difference
    least_evidence: float = 4.0  # log odds against there being no integers, as under reflections
    street_evidence: float = 1.2  # more for each factor of e by which the sky is not open
    ample_evidence: float = 4.0  # integers with less than this to spare
    trial_s: float = 1.0  # must first fit for this long
    retry_evidence: float = 2.0  # more for each smaller set: the larger one's failure is a warning
    direct_share: float = 0.7  # of the phases left out of a search, that would fit a true position
    least_success: float = 0.8

    # --- Holding them. Stricter tests let go sooner, of right integers too.
    misfit_sds: float = 4.0
    least_held_directions: int = 5
    widest_fix_m: float = 0.1  # standard deviation in space
    least_support: float = 0.7  # share of the phases that must fit. By chance a third do.
    longest_doubt_s: float = 3.0
    roundable_sd: float = 0.15  # cycles. A further arc whose prediction is wider stays open.
    fitting_sds: float = 3.0
    fitting_cycles: float = 0.2
    probation_s: float = 2.0  # for which it must fit

    # --- In the graph
    code_shape: Shape = _DIFFERENCE_SHAPE
    phase_shape: Shape = _DIFFERENCE_SHAPE
    # The differenced code repeats the reflections of the code itself, so it counts for less where
    # fewer phases stay locked. A higher power leaves more to the receiver on its own.
    open_steady: float = 0.9  # the share of them under an open sky,
    first_steady: float = 0.7  # and that assumed at first
    steady_memory_s: float = 20.0
    open_power: float = 6.0
    least_open: float = 0.02
    # The error of the receiver on its own, as the graph counts: about half of the calibrated floor.
    offset_sd_m: Triple = (0.55, 0.55, 1.25)
    offset_life_s: float = 600.0  # longer keeps a lost base's precision for longer, or claims to
    upset_m: float = 2.0  # the offset may jump by this when integers are withdrawn
    anchor_m: float = 0.05  # holds the graph near a fix. Less leaves the learned noise no say.
    graph_caution: float = 1.5  # on its covariance, where that informs the float solution
    float_overconfidence: float = 2.0  # more prefers the graph to the float solution


class Tuning(_Defaults):
    """The defaults were chosen on real drives. Random walks are per root second."""

    # --- Whole mechanisms, which only the ablation turns off
    left_out: tuple[str, ...] = ()  # noise groups whose rows stay out of the graph
    further_bands: bool = True  # more signals, against a bias to estimate for each band
    conditions: bool = True  # noise by signal strength and so on, against more to learn
    learn_habits: bool = True  # errors' memory and the clock's wander, against their priors
    held_out: bool = True  # fair residuals with few satellites, against a third more time
    one_sided_start: bool = True  # a start under the reflected codes, against a bias in open sky
    marginal_prior: bool = True  # what left the window still counts, and so do its errors

    # --- The front end
    strong_quantile: float = 0.9  # of C/N0, that counts as strong. Higher rests on fewer signals.
    # Live, how fast that level follows the signals, per second. It falls slowly, so that a street
    # which weakens every signal is not taken for a receiver with a weaker antenna.
    strong_rise: float = 0.05
    strong_fall: float = 0.0004
    # A phase that leaves its Doppler or code by more has slipped. Less cuts good arcs in a jolt or
    # at a reflection; more leaves slips to the noise model.
    doppler_slip_mps: float = 1.0
    least_slip_m: float = 0.3
    code_slip_m: float = 20.0
    longest_arc_gap_s: float = 60.0  # over a longer one, the ionosphere can hide a slip
    clock_jump_sds: float = 3.0  # fewer standard errors take more reflections for clock jumps
    # One signal's least error in phase - Doppler, code - Doppler and code - phase. As above.
    clock_jump_floor_m: Triple = (0.3, 2.0, 2.0)
    # Signals whose changes scatter by more are noise. Less also drops those of a bad street.
    useless_carrier_mps: float = 3.0
    blatant_ratio: float = 4.0  # at this many times that, one epoch is enough to drop the Doppler
    useless_code_mps: float = 120.0
    useless_code_ratio: float = 4.0  # of a system's scatter to that of the best one
    screen_rate: float = 0.2  # of forgetting such epochs. Less is slower to use them again.
    useless_widening: float = 10.0  # a mixture this much wider than its prior is reported too
    rough_inlier_m: float = 30.0  # kernel of an epoch's own position. Narrower converges later.
    rough_spread_m: float = 1000.0  # a wider median residual gives no such position

    # --- The signals' assumed noise, at 40 dB-Hz. It scales the prior mixtures and the kernels.
    code_sd_m: float = 2.0
    doppler_sd_mps: float = 0.1
    phase_change_sd_m: float = 0.02
    paper_sd_m: tuple[float, float] = (2.5, 0.025)  # code and phase (Watson et al. 2019)
    course_mps: float = 0.5  # below this the antenna is at rest. Less believes a noisy course.
    # A signal's misfit fades over so many metres, or seconds. Longer blames it after it recovers.
    misfit_memory: tuple[float, float] = (15.0, 10.0)
    largest_misfit: float = 2.5  # in log sds. More lets one blunder condemn a signal.

    # --- The errors' memory. Each triple is for code, Doppler and phase.
    # How errors a second apart correlate, at rest and moving, before anything is learned. Higher
    # trusts the observation less against the others, and gives a wider covariance.
    correlations: tuple[tuple[float, float], ...] = ((0.88, 0.41), (0.25, 0.35), (0.1, 0.1))
    correlation_prior_count: Triple = (2000.0, 200.0, 200.0)  # more is steadier, and learns less
    correlation_range: tuple[float, float] = (0.05, 0.95)  # beyond, one kind of row takes over
    typical_speed_mps: float = 2.2  # at which "moving" holds. Memory is shorter at a higher speed.
    shares: Triple = (0.73, 0.85, 0.48)  # less allows for errors that satellites have in common
    # Reflections last, and noise does not. So the log of a share also falls with the `CONDITIONS`
    # that bring reflections. Steeper slopes leave fewer signals to carry a fix.
    share_slopes: tuple[tuple[float, ...], ...] = (
        (0.0, -0.3, 0.0, -0.25, -0.4, 0.0, -0.5),
        (0.0, -0.5, -0.9, 0.3, -0.75, 0.0, 0.0),
        (0.0, 0.95, 0.0, 0.0, 0.0, 0.0, 0.0),
    )
    habit_memory_s: float = 600.0  # live. Shorter follows the surroundings, with more noise.
    # A code's least share where no Doppler or phase shows the motion. Less lags behind turns.
    code_alone_share: float = 0.5

    # --- Learning the noise
    # Where the mixtures start, and what they fall back on in conditions not yet seen.
    code_shape: Shape = _CODE_SHAPE
    doppler_shape: Shape = _DOPPLER_SHAPE
    phase_shape: Shape = fitted.PHASE_CHANGE
    # Between these skews of the codes' residuals, reflections go from unexpected to fully
    # expected. Higher ones suit an open sky better, and a street worse.
    code_skews: tuple[float, float] = (0.1, 0.3)
    code_skew_prior: tuple[float, float] = (0.5, 1e4)  # and its worth: squared metres by seconds
    lean: float = 0.4  # of a reflected Doppler's mean, that is believed: it rests on the course
    # On the learned standard deviations of the three. More is slower to settle on a wrong answer.
    cautions: Triple = (1.5, 1.1, 1.15)
    # An ambiguous residual adds at least this share of its certainty. Less overshoots at a refit.
    least_curvature: float = 0.35
    narrowest: float = 0.175  # of the assumed noise. Less lets a component collapse on few rows.
    prior_count: float = 2500.0  # residuals that the prior is worth: more is steadier, learns less
    slope_count: float = 12800.0  # the same, for how the noise depends on the conditions
    prior_reach: float = 3.0  # residuals more times wider or narrower rescale the prior
    most_fitted: int = 500  # residuals in one fit, against its time
    em_steps: int = 1  # in one fit, against its time. With none, nothing is learned.
    widening: float = 1.5  # least ratio of neighbouring components. Less lets them swap roles.
    largest_shift: float = 2.0  # of a mean, in its own sd. More lets a component hide an offset.
    tail_dof: float = 3.8  # of the blunders' Student's t. More gives a blunder more pull.
    # The first solve's kernel on the code. A late code weighs this much against an early one: less
    # lies lower under the reflections, and lower under clean noise too.
    late_weight: float = 0.25
    start_corner: float = 4.0  # its cost is rounded within so many `narrowest`: less is slower
    start_blunder_scales: float = 5.0  # a residual's pull fades from here: less risks a wrong basin

    # --- Motion. Smaller walks smooth more, and follow a manoeuvre later.
    ground_walk_mps: Triple = (1.5, 1.5, 0.13)  # east, north, up
    newest_walk: float = 1.65  # on that at the newest epoch. Less keeps to a wrong velocity.
    setting_off_walk_mps: float = 0.7  # is added at rest, or a vehicle that sets off is held back,
    setting_off_mps: float = 3.0  # and fades until this speed
    aerial_walk_mps: Triple = (1.5, 1.5, 1.0)
    static_walk_mps: float = 1e-3
    first_speed_sd_mps: float = 30.0  # less pulls the first velocity towards rest
    # The ground's climb rate, and its slope. Steeper roads pass as outliers to this.
    climb_sd_mps: float = 0.125
    slope_sd: float = 0.02
    jolt_dof: float = 4.0  # of Student's t on motion and clocks. Fewer let more jolts through.
    # Ground vehicles often stand, so a speed that the observations leave open is pulled to zero.
    standstill_pull: float = 2.9  # more holds stiller, and sets off later
    standstill_mps: float = 0.1  # the pull is strongest below this speed
    moving_mps: float = 0.2  # and fades above this one
    # The pull also needs Dopplers that agree with standing: within so many sds, which are at least
    # the floor. A higher power asks for more of them, and so pulls less often.
    still_doppler_sds: float = 2.0
    still_doppler_floor_mps: float = 0.2
    still_power: float = 13.0

    # --- Clocks and biases. Smaller walks let a clock stand in for a satellite for longer.
    drift_walk_mps: float = 0.5  # before it is learned: loose enough for a steered clock
    drift_prior_s: float = 3.0  # of evidence that this is worth
    drift_lag_s: float = 10.0  # over which it is measured. Shorter mistakes noise for it.
    drift_caution: float = 1.8  # on what is measured, as clocks also ramp and lurch
    drift_walk_range_mps: tuple[float, float] = (0.06, 1.5)
    phase_clock_walk_m: float = 0.15
    code_clock_walk_m: float = 0.65  # against the phase's clock
    skew_walk_mps: float = 0.0045
    skew_sd_mps: float = 30.0  # phones reach this. Less would move the position instead.
    clock_leap_m: float = 150.0  # all codes further off restart the clock. Less takes reflections.
    bias_walk_m: float = 0.01
    bias_sd_m: float = 18.0  # between systems and bands. Less helps with few satellites.
    unusual_bias_m: float = 100.0  # a first guess above this is believed: some phones reach km
    channel_bias_sd_m: float = 3.0  # between GLONASS channels. More absorbs reflections.
    ambiguity_sd_m: float = 100.0  # from the code at the start of an arc. Less trusts that code.

    # --- What the broadcast models leave. Wider values let one band trade it against the position.
    # The ionosphere's, as a share of its modelled delay: overhead, and per 1000 km east and north.
    ionosphere_sd: Triple = (0.33, 0.15, 0.15)
    troposphere_sd_m: float = 0.3
    atmosphere_life_s: float = 3600.0

    # --- The odometry's track
    odometry_gap_s: float = 2.5  # a longer silence is a break. Less would refuse 1 Hz odometry.
    odometry_ahead_s: float = 1.0  # it is extrapolated this far. More guesses through a manoeuvre.
    odometry_smoothing_s: float = 0.25  # its rates are taken over twice this: noise against lag
    # A step that leaves the last velocity by more is a restart. Less cuts at jittery stamps.
    odometry_jump_m: float = 1.5
    odometry_jump_mps2: float = 5.0
    odometry_jump_rad: float = 0.3
    odometry_jump_radps: float = 4.0

    # --- The odometry's noise. Less rides through reflections better, and drifts unnoticed longer.
    odometry_shape: Shape = _ODOMETRY_SHAPE
    odometry_walk_m: float = 0.005
    odometry_travel_walk_m: tuple[float, float] = (0.025, 0.02)  # along, across; per root metre
    odometry_sd_mps: float = 0.02
    odometry_lag_s: float = 0.1  # its velocity is off by the acceleration over this time
    odometry_ahead_mps2: float = 1.0  # what an extrapolation does not foresee
    yaw_walk_deg: float = 0.01
    yaw_travel_walk_deg: float = 0.04  # per root metre
    yaw_turn_walk: float = 0.008  # radians per root radian turned
    slip_walk_deg: float = 5.0  # while it is not sound. Less keeps the heading over a false alarm.
    # Of the motion, while its direction is unknown. Less pulls the speed down, and then the
    # Dopplers that show the true speed look reflected.
    unaligned_sds: float = 40.0
    # Its calibration. Wider priors suit more robots, and take longer to settle.
    stretch_sd: float = 0.05
    stretch_walk: float = 1e-4
    delay_sd_s: float = 0.15
    delay_walk_s: float = 5e-4
    overhang_sd_m: float = 0.7
    overhang_walk_m: float = 1e-3
    yaw_bias_sd_rad: tuple[float, float] = (0.002, 0.001)  # per second, and per metre
    yaw_bias_walk: float = 0.005  # as a share of those
    # What the pose admits beyond the graph. More makes a filter trust it less.
    reckoning_overconfidence: float = 4.0  # on the variance of the heading, and of its drift
    crab_sd_deg: float = 1.0  # between the base frame's x axis and where the odometry thinks it is
    tilt_sd_deg: float = 5.0  # of the odometry's own roll and pitch, which may be zero on a hill
    unseen_slope_sd: float = 0.05
    yaw_rate_sd_radps: float = 0.02
    overdue_s: float = 0.5  # an epoch this late is bridged. Less would bridge a slow receiver.

    # --- The judge of the odometry. Stricter ones find a slip sooner, and raise more false alarms.
    witness_sd_mps: float = 0.1  # of a Doppler at 40 dB-Hz
    witness_slack_mps: float = 0.05  # widens that for the odometry's own noise,
    witness_slack: float = 0.03  # by a share of its speed,
    witness_slack_s: float = 0.2  # and by its acceleration over an unknown delay
    witness_speed_sd_mps: float = 10.0  # of the true velocity during a slip
    witness_share: float = 0.6  # of an epoch's log likelihood that is believed
    most_evidence: float = 3.5  # in log odds a second, against the odometry
    slip_every_s: float = 1000.0
    slip_lasts_s: float = 40.0
    twist_odds: float = 0.6  # of a false turn in a second, at one radian a second
    twist_deg: float = 30.0  # the usual size of a false or missed turn
    hardest_mps2: float = 2.5  # a faster change of the odometry's speed is suspect,
    sudden_mps: float = 1.2  # as is one that its acceleration does not explain,
    lurch_slip_odds: float = 0.3  # and starts or ends a slip this often
    regained_odds: float = 0.9  # needed to trust it again. Less returns in the middle of a slip.
    # A heading that leaves its mean of so many seconds by this much was twisted.
    steady_s: float = 10.0
    twisted_deg: float = 9.0
    twisted_odds: float = 0.3
    longest_doubt_s: float = 20.0  # before a slip was found. More loses more to a false alarm.
    slip_hindsight_s: float = 2.5  # this long before the first doubt, it may have begun
    # Of the rough heading, per root second and metre. More follows a bad gyro, and bad signals too.
    judge_walk_deg: tuple[float, float] = (0.4, 0.3)
    # A slow turn may be a gyro's bias. Each degree of it adds this many square degrees of doubt.
    judge_bias_deg: float = 6.0
    largest_bias_degps: float = 0.5
    aligned_odds: float = 0.95  # that the heading is roughly right, before it is used
    astray_sds: float = 4.0  # of the judge's heading. A graph that is further off is put there.
    aligned_deg: float = 15.0  # a heading within this is known. More uses a rougher one sooner.
    ratio_precision: float = 0.15  # an epoch's speed must be this precise to count for the scale
    ratio_prior_s: float = 20.0  # of motion, before a scale other than one is believed
    ratio_memory_s: float = 600.0
    # A gyro's bias is the median turning between headings this precise, and this far apart.
    gyro_precision_deg: float = 6.0
    gyro_step_s: float = 20.0
    gyro_prior_s: float = 120.0  # that a bias of zero is worth. Less takes one twist for a bias.
    gyro_memory_s: float = 1800.0

    base: BaseTuning = BaseTuning()

    # --- Rounds of solving, each against its time
    batch_start_rounds: int = 3
    batch_rounds: tuple[int, ...] = (2, 1)  # of the default method, in each pass
    kernel_rounds: int = 20
    paper_rounds: int = 100
    live_start_rounds: int = 6
    update_rounds: int = 2  # at each live epoch

    # --- The sliding window
    keyframe_spacing_s: float = 1.0  # closer keyframes make a refit's cost grow with the rate
    # The newest share of the window, which a refit solves. More costs time and gains next to
    # nothing. It must reach back to where the judge can find a slip to have begun.
    refitted_share: float = 0.3
    young_keyframes: int = 20  # until then each has a refit from scratch, so no early error stays
    longest_coast_s: float = 10.0  # of a new epoch's first guess. Longer overshoots after a gap.

    # --- The way back from a wrong position
    way_back_s: float = 10.0  # of ranges that are tried elsewhere. Longer answers later.
    way_back_share: float = 3.0  # on their shares, as the two places see the same errors
    way_back_evidence: float = 50.0  # log odds needed. Less also follows a lasting reflection.
    way_back_sd_m: tuple[float, float] = (50.0, 7.0)  # how far it looks, level and up
    way_back_least_m: float = 12.0  # less also takes what orbits and atmosphere leave for a fault
    way_back_rounds: int = 6
    way_back_step: float = 0.6  # of the way that the estimate moves at once

    # --- The window's guards. Tighter ones restart sooner, also on a mere reflection.
    patience: int = 3  # epochs in a row that must contradict the estimate
    reordering_s: float = 2.0  # epochs no further back are late, and not a new beginning
    fresh_s: float = 5.0  # an older estimate says too little of where the antenna is
    astray_m: float = 1000.0  # an uncertain estimate further off is dropped,
    fastest_mps: float = 100.0  # allowing for this speed during a gap
    suspect_m: float = 30.0  # median code residual from which an epoch is solved on its own too
    agreed_m: float = 100.0  # below which an epoch's ranges agree among themselves
    absurd_m: float = 300.0  # above which the epoch is left out
    unfit_s: float = 10.0  # ranges that never agree for this long give no fix
    clearly_better: float = 5.0  # how many times better its own position must fit

    # --- The covariance
    calibration: Calibration = fitted.COVARIANCE
    youth_s: float = 60.0  # for about this long after a start, the calibration may widen it
