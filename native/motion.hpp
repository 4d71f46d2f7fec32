// How the body moves from one epoch to the next: see sensors/motion.py.
#pragma once

#include "frames.hpp"
#include "jacobian.hpp"

struct MotionNoise {
  double walk_mps, up_walk_mps, setting_off_walk_mps, setting_off_mps;
  double climb_sd_mps, slope_sd, least_travel_sd_m;
  bool travels;
  FIELDS(walk_mps, up_walk_mps, setting_off_walk_mps, setting_off_mps, climb_sd_mps, slope_sd,
         least_travel_sd_m, travels)
};

// A step has seven rows that expect zero: its acceleration east, north and up, its displacement less
// what the mean velocity gives, and its climb. The columns are the position and the velocity at its
// start, and then at its end. `looser` multiplies each step's horizontal walk.
inline Equations motion_equations(Floats step_s, Floats position_m, Floats velocity_mps,
                                  const MotionNoise& noise, std::optional<Floats> looser) {
  Equations found(step_s.size(), 7, 12);
  for (Index k = 0; k < step_s.size(); ++k) {
    double step = step_s[k], speed_mps = Vector::at(velocity_mps.row(k + 1, 3)).length();
    double at_rest = std::max(1 - speed_mps / noise.setting_off_mps, 0.0);
    double level_mps = noise.walk_mps + noise.setting_off_walk_mps * at_rest;
    if (looser) level_mps *= (*looser)[k];
    auto [east, north, up] = Axes::at(Vector::at(position_m.row(k + 1, 3)));
    auto add = [&](Vector axis, double variance, std::array<double, 4> factors) {
      double* slopes = found.add(0, variance);
      for (int block = 0; block < 4; ++block) (axis * factors[block]).store(slopes + 3 * block);
    };
    const std::pair<Vector, double> walked[]{{east, square(level_mps) * step},
                                             {north, square(level_mps) * step},
                                             {up, square(noise.up_walk_mps) * step}};
    for (auto [axis, variance] : walked) add(axis, variance, {0, -1, 0, 1});
    for (auto [axis, variance] : walked) {
      double travel = noise.travels * variance * square(step) / 12;
      add(axis, travel + square(noise.least_travel_sd_m), {-1, -step / 2, 1, -step / 2});
    }
    double climb_mps = noise.climb_sd_mps + noise.slope_sd * speed_mps;
    add(up, square(climb_mps) / std::min(step, 1.0), {0, 0, 0, 1});
  }
  return found;
}

// Returns how much is left after each step of what fades over this distance and over this time.
inline Floats fading(Floats step_s, Floats velocity_mps, double distance_m, double time_s) {
  auto kept = Floats::zeros({step_s.size()});
  for (Index k = 0; k < step_s.size(); ++k) {
    double speed_mps = Vector::at(velocity_mps.row(k + 1, 3)).length();
    kept[k] = std::exp(-step_s[k] * (speed_mps / distance_m + 1 / time_s));
  }
  return kept;
}
