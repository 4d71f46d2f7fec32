// How likely an epoch's range rates make a level velocity: see estimation/odometry/witness.py.
// Each signal's error is Student's t with one degree of freedom, as many are reflected.
#pragma once

#include "frames.hpp"
#include "grouped.hpp"
#include "track.hpp"

// rate = towards . (velocity east, velocity north, the clock's drift)
struct Testimony {
  Vector towards;
  double rate_mps, variance, share;

  // From rows of east, north, rate, variance and share. The rates lose their median.
  static std::vector<Testimony> of(const Floats& table) {
    Sample rates;
    for (Index i = 0; i < table.rows(); ++i) rates.add(table(i, 2));
    std::vector<Testimony> all;
    double median = rates.median();
    for (Index i = 0; i < table.rows(); ++i) {
      const double* row = table.row(i, 5);
      all.push_back({{row[0], row[1], 1}, row[2] - median, row[3], row[4]});
    }
    return all;
  }

  double error_mps(Vector state) const { return rate_mps - towards.dot(state); }
};

inline double log_likelihood(const std::vector<Testimony>& all, Vector state) {
  double sum = 0;
  for (const Testimony& each : all) {
    sum -= each.share * std::log(1 + square(each.error_mps(state)) / each.variance);
  }
  return sum;
}

// Returns the best velocity, its variance, and the log likelihood of any at all.
inline py::tuple free_fit(Floats table, double speed_sd_mps) {
  std::vector<Testimony> all = Testimony::of(table);
  Vector state{0, 0, 0}, east{}, north{};  // those two are rows of the covariance
  // The kernel starts wide, so that the fit does not stick to the first few signals it meets.
  double widening = square(speed_sd_mps), prior = 1 / square(speed_sd_mps);
  for (int round = 0; round < 6; ++round, widening /= 10) {
    Vector a{prior, 0, 0}, b{0, prior, 0}, c{0, 0, 1e-9}, pull{0, 0, 0};
    for (const Testimony& each : all) {
      double weight = 2 * each.share / (each.variance + widening + square(each.error_mps(state)));
      Vector weighted = each.towards * weight;
      a = a + weighted * each.towards.x, b = b + weighted * each.towards.y, c = c + weighted;
      pull = pull + weighted * each.rate_mps;
    }
    double inverse = 1 / a.dot(b.cross(c));
    east = b.cross(c) * inverse, north = c.cross(a) * inverse;
    state = {east.dot(pull), north.dot(pull), a.cross(b).dot(pull) * inverse};
  }
  // Laplace's approximation: the best fit, less the share of all velocities that fit so well.
  Planar velocity_mps(state.x, state.y);
  double fitting = std::log((east.x * north.y - square(east.y)) * square(prior));
  double unusual = std::norm(velocity_mps) * prior;
  double any = log_likelihood(all, state) + (fitting - unusual) / 2;
  return py::make_tuple(velocity_mps, east.x + north.y, any);
}

// Returns how well each of these velocities fits, with the drift that suits it.
inline Floats velocity_fits(Floats table, Planars velocity_mps) {
  std::vector<Testimony> all = Testimony::of(table);
  auto fits = Floats::zeros({velocity_mps.size()});
  for (Index k = 0; k < fits.size() && !all.empty(); ++k) {
    Vector state{velocity_mps[k].real(), velocity_mps[k].imag(), 0};
    Sample negated(all.size());  // for the upper median
    for (const Testimony& each : all) negated.add(-each.error_mps(state));
    state.z = -negated.median();
    for (int round = 0; round < 2; ++round) {
      double total = 0, weights = 0;
      for (const Testimony& each : all) {
        double error = each.error_mps(state), weight = each.share / (each.variance + square(error));
        total += weight * error, weights += weight;
      }
      state.z += total / weights;
    }
    fits[k] = log_likelihood(all, state);
  }
  return fits;
}
