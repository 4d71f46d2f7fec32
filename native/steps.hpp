// The odometry's steps, laid on the Earth. estimation/odometry/steps.py names the results.
#pragma once

#include "frames.hpp"
#include "track.hpp"

constexpr Index STEP_STATES = 5;  // the rotation at its start, and the calibration at its end

// Takes each epoch's time and calibration: rotation, stretch, delay and overhang.
inline py::tuple lay_steps(Floats rows, Floats time_s, Floats calibration, py::handle tuning) {
  // Over a longer step, the rotation's change is applied piece by piece.
  constexpr double LONG_STEP_S = 3;
  constexpr int PIECES = 8;
  constexpr Planar LEFT(0, 1);
  auto tuned = [&](const char* name) { return number(tuning, name); };
  double smoothing_s = tuned("odometry_smoothing_s"), furthest_s = tuned("odometry_ahead_s");
  double yaw_walk = radians(tuned("yaw_walk_deg")), turn_walk = tuned("yaw_turn_walk");
  double yaw_travel_walk = radians(tuned("yaw_travel_walk_deg")), walk_m = tuned("odometry_walk_m");
  double sd_mps = tuned("odometry_sd_mps"), lag_s = tuned("odometry_lag_s");
  double unforeseen_mps2 = tuned("odometry_ahead_mps2");
  auto travel_walk_m = Floats::of(tuning, "odometry_travel_walk_m");

  TrackLog log(rows);
  Index n = time_s.size() - 1;
  require(n >= 0, "there must be a time");
  auto whole = Bools::zeros({n});
  auto forward_m = Floats::zeros({n}), rise_m = Floats::zeros({n}), distance_m = Floats::zeros({n});
  auto moved_m = Planars::zeros({n}), moved_by = Planars::zeros({n, STEP_STATES});
  auto velocity_mps = Planars::zeros({n}), velocity_by = Planars::zeros({n, STEP_STATES});
  auto turn_variance = Floats::zeros({n});
  auto moved_variance = Floats::zeros({n, 2}), velocity_variance = Floats::zeros({n, 2});
  for (Index i = 0; i < n; ++i) {
    double step_s = time_s[i + 1] - time_s[i], began_rad = calibration(i, 0), turned_rad = 0;
    const double* own = calibration.row(i + 1, 4);
    double rotation_rad = own[0], scale = 1 + own[1], delay_s = own[2], overhang_m = own[3];
    auto at = [&](double share) {
      return TrackSample(log, time_s[i] + delay_s + step_s * share, smoothing_s, furthest_s);
    };
    // The velocity of a point one metre ahead, and the place and velocity of the true antenna.
    auto swing = [&](const TrackSample& s) { return LEFT * s.yaw_rate_radps * s.facing; };
    auto place = [&](const TrackSample& s) { return s.place_m + overhang_m * s.facing; };
    auto motion = [&](const TrackSample& s) { return s.velocity_mps + overhang_m * swing(s); };

    TrackSample first = at(0), last = first;
    Planar* by = moved_by.row(i, STEP_STATES);
    for (int k = 0, pieces = step_s > LONG_STEP_S ? PIECES : 1; k < pieces; ++k) {
      TrackSample from = last;
      last = at((k + 1.0) / pieces);
      double middle = (k + 0.5) / pieces;
      Planar turn = turned_by(began_rad * (1 - middle) + rotation_rad * middle);
      Planar plain_m = turn * (place(last) - place(from)), piece_m = scale * plain_m;
      moved_m[i] += piece_m, distance_m[i] += std::abs(piece_m);
      by[0] += LEFT * piece_m * (1 - middle), by[1] += LEFT * piece_m * middle, by[2] += plain_m;
      by[3] += scale * turn * (motion(last) - motion(from));
      by[4] += scale * turn * (last.facing - from.facing);
      turned_rad += std::abs(last.yaw_rad - from.yaw_rad);
    }
    whole[i] = first.valid && last.valid && first.breaks == last.breaks;
    forward_m[i] = last.forward_m - first.forward_m, rise_m[i] = last.height_m - first.height_m;

    Planar turn = turned_by(rotation_rad), plain_mps = turn * motion(last);
    Planar acceleration_mps2 = scale * turn * last.acceleration_mps2;
    velocity_mps[i] = scale * plain_mps;
    by = velocity_by.row(i, STEP_STATES);
    by[1] = LEFT * velocity_mps[i], by[2] = plain_mps, by[3] = acceleration_mps2;
    by[4] = scale * turn * swing(last);

    turn_variance[i] = square(yaw_walk) * step_s + square(yaw_travel_walk) * distance_m[i] +
                       square(turn_walk) * turned_rad;
    double guessed_mps = unforeseen_mps2 * last.ahead_s * std::min(std::abs(plain_mps), 1.0);
    // The last term is for the rotation's path between its two ends.
    double any_m2 = square(walk_m) * step_s + square(guessed_mps * last.ahead_s / 2) +
                    square(distance_m[i]) * turn_variance[i] / 12;
    double any_m2ps2 = square(sd_mps) + square(guessed_mps) + std::norm(lag_s * acceleration_mps2);
    for (int axis = 0; axis < 2; ++axis) {
      double per_m = square(travel_walk_m[axis]);
      moved_variance(i, axis) = per_m * distance_m[i] + any_m2;
      velocity_variance(i, axis) = per_m * std::abs(velocity_mps[i]) + any_m2ps2;
    }
  }
  return py::make_tuple(whole, forward_m, rise_m, distance_m, moved_m, moved_by, velocity_mps,
                        velocity_by, turn_variance, moved_variance, velocity_variance);
}
