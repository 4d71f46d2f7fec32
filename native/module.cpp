// bce_ros._native: the loops over single signals that numpy would run as hundreds of tiny calls.
// bce_ros/_native.pyi describes each name. All is one unit, so pybind11 is compiled once.

#include "arcs.hpp"
#include "binding.hpp"
#include "clock.hpp"
#include "covariance.hpp"
#include "fault_test.hpp"
#include "integers.hpp"
#include "jacobian.hpp"
#include "mixture.hpp"
#include "motion.hpp"
#include "offsets.hpp"
#include "orbits.hpp"
#include "ranges.hpp"
#include "rates.hpp"
#include "rotations.hpp"
#include "screen.hpp"
#include "signal_noise.hpp"
#include "signals.hpp"
#include "signs.hpp"
#include "steps.hpp"
#include "table.hpp"

#define CONSTANT(name) module.attr(#name) = name
#define RECORD(name) module.attr(#name) = Record::of<name>(#name).type
#define FUNCTION(name, arguments) def(module, #name, name, arguments)

PYBIND11_MODULE(_native, module) {
  CONSTANT(SPEED_OF_LIGHT_MPS), CONSTANT(EARTH_ROTATION_RAD_PER_S), CONSTANT(EARTH_RADIUS_M);
  CONSTANT(EARTH_FLATTENING), CONSTANT(L1_HZ), CONSTANT(MILLISECOND_M), CONSTANT(SECONDS_PER_DAY);
  CONSTANT(BEIDOU_OFFSET_S), CONSTANT(GPS), CONSTANT(GLONASS), CONSTANT(GALILEO), CONSTANT(BEIDOU);
  CONSTANT(QZSS), CONSTANT(SATELLITES_PER_SYSTEM), CONSTANT(BANDS), CONSTANT(LOWEST_CHANNEL);
  CONSTANT(HIGHEST_CHANNEL), CONSTANT(UNKNOWN_CHANNEL), CONSTANT(LONGEST_ARC_GAP_S);

  FUNCTION(concatenated, "tables");
  FUNCTION(taken, "table, rows");
  FUNCTION(dots, "a, b");
  FUNCTION(medians, "values, group, groups");
  FUNCTION(ecef_to_geodetic, "ecef");
  FUNCTION(enu_rotations, "latitude_rad, longitude_rad");
  FUNCTION(local_axes, "ecef");
  FUNCTION(rotation_matrices, "vectors");
  FUNCTION(rotation_vectors, "matrices");
  FUNCTION(euler_turns, "roll, pitch, yaw");
  FUNCTION(turned_further, "first, second");

  RECORD(Usable), RECORD(InMetres), RECORD(SignVotes), RECORD(KeplerElements), RECORD(Ephemerides);
  RECORD(SatelliteStates), RECORD(Timetable), RECORD(Ionosphere), RECORD(Sight), RECORD(Lines);
  FUNCTION(satellite_states, "ephemerides, index, time_s, flight_s");
  FUNCTION(current_ephemerides, "table, satellite, time_s");
  FUNCTION(ionosphere_slant_m,
           "model, time_s, latitude_rad, longitude_rad, elevation_rad, azimuth_rad");
  FUNCTION(usable_signals,
           "seen, epoch, ephemeris, sent_channel, wavelengths_m, ranks, first_bands");
  FUNCTION(in_metres, "seen, usable, clock_s, drift_s_per_s, group_delay_s");
  FUNCTION(sign_votes, "first, second, step_s, wavelength_m");
  FUNCTION(sun_directions, "time_s");
  FUNCTION(from_body, "body_m, position_m, time_s, geostationary");
  FUNCTION(sight, "ranges, geostationary, receiver_m, ionosphere");
  FUNCTION(lines_of_sight, "epoch, satellite_m, receiver_m");
  FUNCTION(elevation_sines, "ranges, receiver_m");
  FUNCTION(misfits_m, "ranges, receiver_m");

  RECORD(Linearised), RECORD(Arcs), RECORD(Links), RECORD(SignalKind), RECORD(SignalConditions);
  FUNCTION(screen_votes, "earlier, ranges");
  FUNCTION(linearised, "ranges, sight, receiver_m, typical_dbhz, strong_dbhz");
  FUNCTION(arcs, "ranges, signals, last, one_clock");
  FUNCTION(links, "epoch, track, time_s, arc_start_s, rate_mps, epochs");
  FUNCTION(signal_conditions, "signals, links, use, step_s, velocity_mps, lasting_s, kind");
  FUNCTION(running_misfits, "signals, links, groups, scale, largest, kept");
  FUNCTION(phase_rates_mps, "signals, links, near_m");
  FUNCTION(still_shares, "signals, links, position_m, drift_mps, sd_mps, floor_mps, fitting_sds");
  FUNCTION(still_precision, "pulls, still_mps, moving_mps, off_mps");
  FUNCTION(guessed_clocks, "signals, links, time_s, position_m, clocks, kinds, biases_m");
  FUNCTION(offset_equations, "signals, use, residual_m, sd_m, kernel_width");
  FUNCTION(divergences_m, "signals, epochs, fewest, least_m, clearly");
  FUNCTION(searched_integers, "fractions, covariance, beam, reach_sds, farthest, worth_a_swap");

  RECORD(Equations), RECORD(MotionNoise);
  FUNCTION(motion_equations, "step_s, position_m, velocity_mps, noise, looser");
  FUNCTION(clock_equations, "signals, step_s, phase_walk_m, code_walk_m, drift_walk_mps");
  FUNCTION(doppler_equations,
           "signals, use, velocity_mps, shortfall, scattered_dbhz, moving_mps");
  FUNCTION(fading, "step_s, velocity_mps, distance_m, time_s");

  RECORD(Clique), RECORD(LeftOut);
  Class<Jacobian>(module, "Jacobian")
      .init<Ints, Index, const std::vector<Jacobian::Term>&>("epoch, dimension, terms")
      .method("subtracted_from", &Jacobian::subtracted_from, "values, fast, slow, segment")
      .method("write_variances", &Jacobian::write_variances, "clique, covariance, found");
  FUNCTION(summed, "clique, known, known_gradient, unlinked, weighted");
  FUNCTION(joint_covariance, "root, links, given");
  FUNCTION(inverse, "matrix");
  FUNCTION(marginalised, "information, front");
  FUNCTION(student, "precision, dof, errors");
  FUNCTION(weighted_squares, "values, mean, information");
  FUNCTION(leave_one_out, "values, mean, information, share, variance, is_fresh");

  RECORD(Components), RECORD(Derivatives), RECORD(Assigned), RECORD(MixtureShape);
  FUNCTION(mixture_components, "shape, caution, residuals");
  FUNCTION(mixture_derivatives, "shape, residuals, count");
  FUNCTION(mixture_assigned, "shape, caution, residuals, least_curvature, discount");

  RECORD(TrackSamples), RECORD(RangeRates), RECORD(OdometryCalibration), RECORD(FaultVerdicts);
  RECORD(OdometryNoise), RECORD(Steps), RECORD(FreeVelocities);
  FUNCTION(free_velocities, "rates, epochs, slack_mps");
  FUNCTION(lay_steps, "first, last, step_s, rotation_rad, scale, lever_m, noise");
  Class<Track>(module, "Track")
      .init<>("")
      .method("append", &Track::append,
              "time_s, step_m, rise_m, turn_rad, pitch_rad, roll_rad, broken")
      .method("forget_before", &Track::forget_before, "time_s")
      .method("at", &Track::at, "time_s");
  Class<FaultTest>(module, "FaultTest")
      .init<>("")
      .method("run", &FaultTest::run, "time_s, rates, seen, known, proposed_rad")
      .method("reversed_m", &FaultTest::reversed_m, "");
}
