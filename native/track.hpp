// Reads the odometry's log at any time. estimation/odometry/track.py writes it, and names the rest.
#pragma once

#include <pybind11/complex.h>

#include <complex>

#include "array.hpp"

using Planar = std::complex<double>;
using Planars = Array<Planar>;

class TrackLog {
 public:
  enum { TIME, X, Y, Z, YAW, FORWARD, LEFT, BREAKS, COLUMNS };
  using Point = std::array<double, COLUMNS>;

  explicit TrackLog(Floats log) : log_(log), last_(log.rows() - 1) {}

  double time_s(Index row) const { return log_(row, TIME); }
  double first_s() const { return time_s(0); }
  double last_s() const { return time_s(last_); }

  // The first row at or after a time, or else the last.
  Index after(double at_s) const {
    Index low = 0, high = last_;
    while (low < high) {
      Index middle = (low + high) / 2;
      time_s(middle) < at_s ? low = middle + 1 : high = middle;
    }
    return low;
  }

  Point at(double at_s) const {
    Index later = std::min(std::max<Index>(after(at_s), 1), last_);
    const double* low = log_.row(std::max<Index>(later - 1, 0), COLUMNS);
    const double* high = log_.row(later, COLUMNS);
    double share = (at_s - low[TIME]) / std::max(high[TIME] - low[TIME], 1e-9);
    Point point;
    for (int k = 0; k < COLUMNS; ++k) {
      point[k] = low[k] + std::clamp(share, 0.0, 1.0) * (high[k] - low[k]);
    }
    return point;
  }

 private:
  Floats log_;
  Index last_;
};

inline py::tuple sample_track(Floats rows, Floats time_s, double smoothing_s, double furthest_s) {
  using Log = TrackLog;
  Log log(rows);
  auto shape = time_s.shape();
  auto place_m = Planars::zeros(shape), velocity_mps = Planars::zeros(shape);
  auto acceleration_mps2 = Planars::zeros(shape);
  auto height_m = Floats::zeros(shape), yaw_rad = Floats::zeros(shape);
  auto forward_m = Floats::zeros(shape), yaw_rate_radps = Floats::zeros(shape);
  auto ahead_s = Floats::zeros(shape), breaks = Floats::zeros(shape);
  auto valid = Bools::zeros(shape);
  for (Index i = 0; i < time_s.size(); ++i) {
    // Rates come from three points around the time, or from the last three that there are.
    double at_s = time_s[i];
    Index after = log.after(at_s);
    double half_s = log.time_s(after) - log.time_s(std::max<Index>(after - 1, 0));
    half_s = std::max(half_s, smoothing_s);
    double middle_s = std::min(std::max(at_s, log.first_s() + half_s), log.last_s() - half_s);
    Log::Point first = log.at(middle_s - half_s), centre = log.at(middle_s);
    Log::Point last = log.at(middle_s + half_s), own = log.at(at_s), change, rate;
    for (int k = 0; k < Log::COLUMNS; ++k) {
      change[k] = (first[k] - 2 * centre[k] + last[k]) / square(half_s);
      rate[k] =
          (last[k] - first[k]) / (2 * half_s) + change[k] * std::min(at_s - middle_s, 2 * half_s);
    }

    double ahead = ahead_s[i] = std::max(at_s - log.last_s(), 0.0);
    double turn_rad = rate[Log::YAW] * ahead;
    Planar body_mps(rate[Log::FORWARD], rate[Log::LEFT]);
    Planar body_mps2(change[Log::FORWARD], change[Log::LEFT]);
    yaw_rad[i] = own[Log::YAW] + turn_rad;
    Planar facing = std::exp(Planar(0, yaw_rad[i]));
    Planar midway = std::exp(Planar(0, yaw_rad[i] - turn_rad / 2));
    Planar further_m = (body_mps - body_mps2 * ahead / 2.0) * ahead * midway;
    place_m[i] = Planar(own[Log::X], own[Log::Y]) + further_m;
    height_m[i] = own[Log::Z] + rate[Log::Z] * ahead;
    forward_m[i] = own[Log::FORWARD] + rate[Log::FORWARD] * ahead;
    velocity_mps[i] = body_mps * facing;
    acceleration_mps2[i] = (body_mps2 + Planar(0, rate[Log::YAW]) * body_mps) * facing;
    yaw_rate_radps[i] = rate[Log::YAW];
    valid[i] = at_s >= log.first_s() && middle_s - half_s >= log.first_s() - 1e-6 &&
               first[Log::BREAKS] == last[Log::BREAKS] && ahead <= furthest_s + half_s;
    breaks[i] = own[Log::BREAKS];
  }
  return py::make_tuple(place_m, height_m, yaw_rad, forward_m, velocity_mps, acceleration_mps2,
                        yaw_rate_radps, ahead_s, valid, breaks);
}
