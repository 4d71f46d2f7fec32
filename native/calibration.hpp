// The covariance's calibration: see estimation/calibration.py.
#pragma once

#include "array.hpp"

constexpr Index PARTS = 3, FEATURES = 5;  // level, up and velocity
constexpr Index PART_OF_AXIS[] = {0, 0, 1};

// Returns the features of each part, and the position's covariances with rounder ellipses. `known`
// has the features that do not come from these ENU covariances.
inline py::tuple covariance_features(Floats known, Floats position, Floats velocity) {
  // The part's own log variance is small below the second of these, where the floor outweighs it.
  // The fit has seen none beyond the others, so they are not exceeded.
  constexpr double LEAST = -8, KNEE = -2, MOST = 6;
  // The graph's ellipse says little of the error's direction, as a reflection may pull to any side.
  // So it is moved this far towards a circle, which holds as many errors within a shorter radius.
  constexpr double ROUNDING = 0.75;
  Index n = known.rows();
  auto table = Floats::zeros({n, PARTS, FEATURES}), rounder = Floats::zeros({n, 3, 3});
  for (Index k = 0; k < n; ++k) {
    const double *p = position.row(k, 9), *v = velocity.row(k, 9);
    double variances[] = {(p[0] + p[4]) / 2, p[8], (v[0] + v[4] + v[8]) / 3};
    for (Index part = 0; part < PARTS; ++part) {
      double size = std::clamp(std::log(std::max(variances[part], 0.0)), LEAST, MOST) - KNEE;
      double features[] = {1, std::min(size, 0.0), std::max(size, 0.0), known(k, 0), known(k, 1)};
      std::copy_n(features, FEATURES, table.row(k, PARTS * FEATURES) + part * FEATURES);
    }
    for (Index at = 0; at < 9; ++at) rounder(k, at) = (1 - ROUNDING) * p[at];
    for (Index a = 0; a < 3; ++a) rounder(k, 4 * a) += ROUNDING * variances[PART_OF_AXIS[a]];
  }
  return py::make_tuple(table, rounder);
}

// Returns both covariances, each part times its factor and plus its floor.
inline py::tuple calibrated(py::handle calibration, Floats table, Floats position,
                            Floats velocity) {
  auto factors = Floats::of(calibration, "factor"), floors = Floats::of(calibration, "floor");
  Index n = table.rows();
  auto wide_position = Floats::zeros({n, 3, 3}), wide_velocity = Floats::zeros({n, 3, 3});
  for (Index k = 0; k < n; ++k) {
    double root[PARTS], floor[PARTS];
    for (Index part = 0; part < PARTS; ++part) {
      const double* features = table.row(k, PARTS * FEATURES) + part * FEATURES;
      auto logarithm = [&](const Floats& of) {
        return std::inner_product(features, features + FEATURES, of.row(part, FEATURES), 0.0);
      };
      root[part] = std::exp(logarithm(factors) / 2), floor[part] = std::exp(logarithm(floors));
    }
    for (Index at = 0; at < 9; ++at) {
      Index a = PART_OF_AXIS[at / 3], b = PART_OF_AXIS[at % 3], is_diagonal = at % 4 == 0;
      wide_position(k, at) = position(k, at) * root[a] * root[b] + is_diagonal * floor[a];
      wide_velocity(k, at) = velocity(k, at) * square(root[2]) + is_diagonal * floor[2];
    }
  }
  return py::make_tuple(wide_position, wide_velocity);
}
