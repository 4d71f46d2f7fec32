// How likely an epoch's range rates make a horizontal velocity, with no help from the estimate.
// Each signal's error is Student's t with one degree of freedom, as many are reflected.
#pragma once

#include "frames.hpp"
#include "grouped.hpp"
#include "track.hpp"

// rate = towards . (velocity east, velocity north, the clock's drift)
struct RangeRate {
  Vector towards;
  double rate_mps, variance, share;

  double error_mps(Vector state) const { return rate_mps - towards.dot(state); }
};

struct RangeRates {
  Ints epoch;
  Floats azimuth_rad, elevation_rad, rate_mps, sd_mps, share;
  FIELDS(epoch, azimuth_rad, elevation_rad, rate_mps, sd_mps, share)

  // An epoch's finite rates less their median, each with its error widened.
  std::vector<RangeRate> at(Index k, double slack_mps) const {
    std::vector<RangeRate> all;
    Sample rates;
    for (Index i = epoch.place_of(k), end = epoch.place_of(k + 1); i < end; ++i) {
      if (!std::isfinite(rate_mps[i])) continue;
      double away = -std::cos(elevation_rad[i]);
      Vector towards{away * std::sin(azimuth_rad[i]), away * std::cos(azimuth_rad[i]), 1};
      all.push_back({towards, rate_mps[i], square(sd_mps[i]) + square(slack_mps), share[i]});
      rates.add(rate_mps[i]);
    }
    double median_mps = rates.median();
    for (RangeRate& each : all) each.rate_mps -= median_mps;
    return all;
  }
};

inline double log_likelihood(const std::vector<RangeRate>& all, Vector state) {
  double sum = 0;
  for (const RangeRate& each : all) {
    sum -= each.share * std::log(1 + square(each.error_mps(state)) / each.variance);
  }
  return sum;
}

constexpr double ANY_SPEED_MPS = 10;  // the sd of a velocity of which nothing else is known

struct FreeFit {
  Vector state, east, north;  // those two are rows of the covariance
};

// Returns the velocity that the rates alone give.
inline FreeFit free_fit(const std::vector<RangeRate>& all) {
  Vector state{0, 0, 0}, east{}, north{};
  // The kernel starts wide, so that the fit does not stick to the first few signals it meets.
  double widening = square(ANY_SPEED_MPS), prior = 1 / widening;
  for (int round = 0; round < 6; ++round, widening /= 10) {
    Vector a{prior, 0, 0}, b{0, prior, 0}, c{0, 0, 1e-9}, pull{0, 0, 0};
    for (const RangeRate& each : all) {
      double weight = 2 * each.share / (each.variance + widening + square(each.error_mps(state)));
      Vector weighted = each.towards * weight;
      a = a + weighted * each.towards.x, b = b + weighted * each.towards.y, c = c + weighted;
      pull = pull + weighted * each.rate_mps;
    }
    double inverse = 1 / a.dot(b.cross(c));
    east = b.cross(c) * inverse, north = c.cross(a) * inverse;
    state = {east.dot(pull), north.dot(pull), a.cross(b).dot(pull) * inverse};
  }
  return {state, east, north};
}

struct FreeVelocities {
  Planars velocity_mps;
  Floats variance;  // (epochs, 2) along it and across it
  FIELDS(velocity_mps, variance)
};

inline FreeVelocities free_velocities(const RangeRates& rates, Index epochs, double slack_mps) {
  FreeVelocities found{Planars::zeros({epochs}), Floats::zeros({epochs, 2})};
  for (Index k = 0; k < epochs; ++k) {
    auto [state, east, north] = free_fit(rates.at(k, slack_mps));
    Planar way = turned_by(std::arg(found.velocity_mps[k] = {state.x, state.y}));
    Vector along{way.real(), way.imag(), 0};
    found.variance(k, 0) = along.x * east.dot(along) + along.y * north.dot(along);
    found.variance(k, 1) = east.x + north.y - found.variance(k, 0);
  }
  return found;
}

// Returns the log likelihood of any velocity at all.
inline double any_velocity_fit(const std::vector<RangeRate>& all) {
  auto [state, east, north] = free_fit(all);
  double prior = 1 / square(ANY_SPEED_MPS);
  // Laplace's approximation: the best fit, less the share of all velocities that fit so well.
  Planar velocity_mps(state.x, state.y);
  double fitting = std::log((east.x * north.y - square(east.y)) * square(prior));
  double unusual = std::norm(velocity_mps) * prior;
  return log_likelihood(all, state) + (fitting - unusual) / 2;
}

// Returns the log likelihood of a velocity, with the drift that suits it.
inline double velocity_fit(const std::vector<RangeRate>& all, Planar velocity_mps) {
  if (all.empty()) return 0;
  Vector state{velocity_mps.real(), velocity_mps.imag(), 0};
  Sample negated(all.size());  // for the upper median
  for (const RangeRate& each : all) negated.add(-each.error_mps(state));
  state.z = -negated.median();
  for (int round = 0; round < 2; ++round) {
    double total = 0, weights = 0;
    for (const RangeRate& each : all) {
      double error = each.error_mps(state), weight = each.share / (each.variance + square(error));
      total += weight * error, weights += weight;
    }
    state.z += total / weights;
  }
  return log_likelihood(all, state);
}
