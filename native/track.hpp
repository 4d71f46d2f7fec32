// Reads the odometry's log at any time. estimation/odometry/track.py writes it, and names the rest.
#pragma once

#include <pybind11/complex.h>

#include <complex>

#include "array.hpp"

using Planar = std::complex<double>;
using Planars = Array<Planar>;

inline Planar turned_by(double angle_rad) { return {std::cos(angle_rad), std::sin(angle_rad)}; }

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

// One row of the table `Sampled`.
struct TrackSample {
  Planar place_m, facing, velocity_mps, acceleration_mps2;
  double height_m, yaw_rad, forward_m, yaw_rate_radps, ahead_s, breaks;
  bool valid;

  TrackSample(const TrackLog& log, double at_s, double smoothing_s, double furthest_s) {
    using Log = TrackLog;
    // Rates come from three points around the time, or from the last three that there are.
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

    ahead_s = std::max(at_s - log.last_s(), 0.0);
    double turn_rad = rate[Log::YAW] * ahead_s;
    Planar body_mps(rate[Log::FORWARD], rate[Log::LEFT]);
    Planar body_mps2(change[Log::FORWARD], change[Log::LEFT]);
    yaw_rad = own[Log::YAW] + turn_rad;
    facing = turned_by(yaw_rad);
    Planar midway = turned_by(yaw_rad - turn_rad / 2);
    Planar further_m = (body_mps - body_mps2 * ahead_s / 2.0) * ahead_s * midway;
    place_m = Planar(own[Log::X], own[Log::Y]) + further_m;
    height_m = own[Log::Z] + rate[Log::Z] * ahead_s;
    forward_m = own[Log::FORWARD] + rate[Log::FORWARD] * ahead_s;
    velocity_mps = body_mps * facing;
    acceleration_mps2 = (body_mps2 + Planar(0, rate[Log::YAW]) * body_mps) * facing;
    yaw_rate_radps = rate[Log::YAW];
    valid = at_s >= log.first_s() && middle_s - half_s >= log.first_s() - 1e-6 &&
            first[Log::BREAKS] == last[Log::BREAKS] && ahead_s <= furthest_s + half_s;
    breaks = own[Log::BREAKS];
  }
};

inline py::tuple sample_track(Floats rows, Floats time_s, double smoothing_s, double furthest_s) {
  TrackLog log(rows);
  auto shape = time_s.shape();
  auto place_m = Planars::zeros(shape), velocity_mps = Planars::zeros(shape);
  auto acceleration_mps2 = Planars::zeros(shape);
  auto height_m = Floats::zeros(shape), yaw_rad = Floats::zeros(shape);
  auto forward_m = Floats::zeros(shape), yaw_rate_radps = Floats::zeros(shape);
  auto ahead_s = Floats::zeros(shape), breaks = Floats::zeros(shape);
  auto valid = Bools::zeros(shape);
  for (Index i = 0; i < time_s.size(); ++i) {
    TrackSample seen(log, time_s[i], smoothing_s, furthest_s);
    place_m[i] = seen.place_m, height_m[i] = seen.height_m, yaw_rad[i] = seen.yaw_rad;
    forward_m[i] = seen.forward_m, velocity_mps[i] = seen.velocity_mps;
    acceleration_mps2[i] = seen.acceleration_mps2, yaw_rate_radps[i] = seen.yaw_rate_radps;
    ahead_s[i] = seen.ahead_s, valid[i] = seen.valid, breaks[i] = seen.breaks;
  }
  return py::make_tuple(place_m, height_m, yaw_rad, forward_m, velocity_mps, acceleration_mps2,
                        yaw_rate_radps, ahead_s, valid, breaks);
}
