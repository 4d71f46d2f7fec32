// The odometry's steps, laid on the Earth: sensors/odometry/model.py has its states and its noise.
#pragma once

#include "track.hpp"

struct OdometryNoise {
  double walk_m, sd_mps, along_walk_m, across_walk_m, lag_s, unforeseen_mps2;
  double yaw_walk_rad, yaw_travel_walk_rad, yaw_turn_walk;
  FIELDS(walk_m, sd_mps, along_walk_m, across_walk_m, lag_s, unforeseen_mps2, yaw_walk_rad,
         yaw_travel_walk_rad, yaw_turn_walk)
};

// Vectors are (steps, 2): the mean velocity over a step, and the velocity at its end.
struct Steps {
  Bools unbroken;
  Floats distance_m, forward_m, rise_m, turn_variance;
  Planars velocity_mps, by_scale, by_delay, by_lever_arm;
  Floats variance;  // (steps, 2, 2) of each vector, along the travel and across it
  FIELDS(unbroken, distance_m, forward_m, rise_m, turn_variance, velocity_mps, by_scale, by_delay,
         by_lever_arm, variance)
};

// Takes the track at each step's ends, each epoch's rotation, and each step's calibration.
// `lever_m` is added to the antenna's place in the body frame.
inline Steps lay_steps(const TrackSamples& first, const TrackSamples& last, Floats step_s,
                       Floats rotation_rad, Floats scale, Planars lever_m,
                       const OdometryNoise& noise) {
  Index n = step_s.size();
  Steps found;
  allocate(n, found.unbroken, found.distance_m, found.forward_m, found.rise_m, found.turn_variance);
  for (auto* each : {&found.velocity_mps, &found.by_scale, &found.by_delay, &found.by_lever_arm}) {
    *each = Planars::zeros({n, 2});
  }
  found.variance = Floats::zeros({n, 2, 2});
  for (Index i = 0; i < n; ++i) {
    // The place and the velocity of a point one metre ahead, against those of the antenna.
    auto facing = [&](const TrackSamples& s) { return turned_by(s.yaw_rad[i]); };
    auto swing = [&](const TrackSamples& s) { return Planar(0, s.yaw_rate_radps[i]) * facing(s); };
    auto motion = [&](const TrackSamples& s) { return s.velocity_mps[i] + lever_m[i] * swing(s); };
    Planar moved_m = last.place_m[i] - first.place_m[i], swung = facing(last) - facing(first);
    Planar mean = turned_by((rotation_rad[i] + rotation_rad[i + 1]) / 2) / step_s[i];
    Planar end = turned_by(rotation_rad[i + 1]);
    auto write = [&](const Planars& to, Planar over_step, Planar at_end, double factor) {
      to(i, 0) = factor * mean * over_step, to(i, 1) = factor * end * at_end;
    };
    write(found.velocity_mps, moved_m + lever_m[i] * swung, motion(last), scale[i]);
    write(found.by_scale, moved_m + lever_m[i] * swung, motion(last), 1);
    write(found.by_delay, motion(last) - motion(first), last.acceleration_mps2[i], scale[i]);
    write(found.by_lever_arm, swung, swing(last), scale[i]);

    found.unbroken[i] = first.valid[i] && last.valid[i] && first.breaks[i] == last.breaks[i];
    found.forward_m[i] = last.forward_m[i] - first.forward_m[i];
    found.rise_m[i] = last.height_m[i] - first.height_m[i];
    double distance_m = found.distance_m[i] = std::abs(moved_m), seconds = std::abs(step_s[i]);
    double turning = found.turn_variance[i] =
        square(noise.yaw_walk_rad) * seconds + square(noise.yaw_travel_walk_rad) * distance_m +
        square(noise.yaw_turn_walk) * std::abs(last.yaw_rad[i] - first.yaw_rad[i]);
    double speed_mps = std::abs(motion(last));
    double ahead_s = std::max(first.ahead_s[i], last.ahead_s[i]);
    // What stands goes on standing, though not for long.
    double restless = std::min(std::max(speed_mps, ahead_s - 0.5), 1.0);
    double guessed_mps = noise.unforeseen_mps2 * ahead_s * restless;
    // The last term is for the rotation's path between its two ends.
    double any_m2 = square(noise.walk_m) * seconds + square(guessed_mps * ahead_s / 2) +
                    square(distance_m) * turning / 12;
    double any_m2ps2 = square(noise.sd_mps) + square(guessed_mps) +
                       std::norm(noise.lag_s * last.acceleration_mps2[i]);
    for (int side = 0; side < 2; ++side) {
      double per_m = square(side ? noise.across_walk_m : noise.along_walk_m);
      found.variance(i, side) = (per_m * distance_m + any_m2) / square(seconds);
      found.variance(i, 2 + side) = per_m * speed_mps + any_m2ps2;
    }
  }
  return found;
}
