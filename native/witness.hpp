// How likely an epoch's range rates make a level velocity, with no help from the estimate.
// Each signal's error is Student's t with one degree of freedom, as many are reflected.
#pragma once

#include "frames.hpp"
#include "grouped.hpp"
#include "track.hpp"

// rate = towards . (velocity east, velocity north, the clock's drift)
struct Testimony {
  Vector towards;
  double rate_mps, variance, share;

  double error_mps(Vector state) const { return rate_mps - towards.dot(state); }
};

class Witness {
 public:
  Witness(py::handle span, Floats rate_mps)
      : signals_(field(span, "signals")),
        epoch_(Ints::of(signals_, "epoch")),
        bands_(Ints::of(span, "bands")),
        azimuth_rad_(Floats::of(signals_, "azimuth_rad")),
        elevation_rad_(Floats::of(signals_, "elevation_rad")),
        thermal_scale_(Floats::of(span, "thermal_scale")),
        rate_mps_(rate_mps),
        sd_mps_(number(field(span, "tuning"), "witness_sd_mps")) {}

  // An epoch's rates less their median, each with its error widened. Epochs come in their order.
  std::vector<Testimony> at(Index epoch, double slack_mps) {
    std::vector<Testimony> all;
    Sample rates;
    for (Index& i = next_; i < epoch_.size() && epoch_[i] <= epoch; ++i) {
      if (epoch_[i] < epoch || !std::isfinite(rate_mps_[i])) continue;
      double level = -std::cos(elevation_rad_[i]);
      Vector towards{level * std::sin(azimuth_rad_[i]), level * std::cos(azimuth_rad_[i]), 1};
      double variance = square(sd_mps_ * thermal_scale_[i]) + square(slack_mps);
      all.push_back({towards, rate_mps_[i], variance, 1.0 / bands_[i]});
      rates.add(rate_mps_[i]);
    }
    double median_mps = rates.median();
    for (Testimony& each : all) each.rate_mps -= median_mps;
    return all;
  }

 private:
  py::object signals_;
  Ints epoch_, bands_;
  Floats azimuth_rad_, elevation_rad_, thermal_scale_, rate_mps_;
  double sd_mps_;
  Index next_ = 0;
};

inline double log_likelihood(const std::vector<Testimony>& all, Vector state) {
  double sum = 0;
  for (const Testimony& each : all) {
    sum -= each.share * std::log(1 + square(each.error_mps(state)) / each.variance);
  }
  return sum;
}

struct FreeFit {
  Planar velocity_mps;    // that fits best
  double variance;        // of that
  double log_likelihood;  // of any velocity at all
};

inline FreeFit free_fit(const std::vector<Testimony>& all, double speed_sd_mps) {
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
  return {velocity_mps, east.x + north.y, any};
}

// Returns the log likelihood of a velocity, with the drift that suits it.
inline double velocity_fit(const std::vector<Testimony>& all, Planar velocity_mps) {
  if (all.empty()) return 0;
  Vector state{velocity_mps.real(), velocity_mps.imag(), 0};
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
  return log_likelihood(all, state);
}
