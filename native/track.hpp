// The antenna's path as the odometry gives it, at any time: see sensors/odometry/track.py.
#pragma once

#include <pybind11/complex.h>

#include <complex>

#include "array.hpp"

using Planar = std::complex<double>;  // x + iy, so that a turn by a is a product with exp(ia)
using Planars = Array<Planar>;

inline Planar turned_by(double angle_rad) { return {std::cos(angle_rad), std::sin(angle_rad)}; }

struct TrackSamples {
  Planars place_m, velocity_mps, acceleration_mps2;
  Floats height_m, forward_m, yaw_rad, pitch_rad, roll_rad, yaw_rate_radps, ahead_s, breaks;
  Bools valid;
  FIELDS(place_m, velocity_mps, acceleration_mps2, height_m, forward_m, yaw_rad, pitch_rad,
         roll_rad, yaw_rate_radps, ahead_s, breaks, valid)
};

class Track {
 public:
  // Adds a step to a new sample. `step_m` is in the body frame, halfway through the turn.
  void append(double time_s, Planar step_m, double rise_m, double turn_rad, double pitch_rad,
              double roll_rad, bool broken) {
    Point last = points_.empty() ? Point{} : points_.back();
    Point next{time_s,
               last.place_m + step_m * turned_by(last.yaw_rad + turn_rad / 2),
               last.body_m + step_m,
               last.height_m + rise_m,
               last.yaw_rad + turn_rad,
               pitch_rad,
               roll_rad,
               last.breaks + broken};
    if (points_.size() > 1) {
      const Point& before = points_[points_.size() - 2];
      if (last.time_s - before.time_s < SPACING_S && before.breaks == next.breaks) {
        points_.pop_back();
      }
    }
    points_.push_back(next);
  }

  // Drops the samples that are well before this time, once they are half of all.
  void forget_before(double time_s) {
    Index old = after(time_s) - 1;
    if (2 * old > Index(points_.size())) points_.erase(points_.begin(), points_.begin() + old);
  }

  TrackSamples at(Floats time_s) const {
    require(!points_.empty(), "the track has no sample");
    TrackSamples found;
    std::apply([&](auto&... each) { allocate(time_s.size(), each...); }, found.fields());
    for (Index i = 0; i < time_s.size(); ++i) write(time_s[i], found, i);
    return found;
  }

 private:
  static constexpr double SPACING_S = 0.02;  // closer samples are merged, which bounds the memory
  static constexpr double SMOOTHING_S = 0.25;  // rates are taken over twice this: noise against lag
  static constexpr double AHEAD_S = 2.5;  // of extrapolation, which is how late samples may come

  struct Point {
    double time_s;
    Planar place_m, body_m;  // the latter sums the steps forwards and to the left
    double height_m, yaw_rad, pitch_rad, roll_rad, breaks;
  };

  // The first point at or after a time, or else the last.
  Index after(double at_s) const {
    auto earlier = [&](const Point& each) { return each.time_s < at_s; };
    Index found = std::partition_point(points_.begin(), points_.end(), earlier) - points_.begin();
    return std::min<Index>(found, points_.size() - 1);
  }

  // Interpolates any member of the points.
  auto reader(double at_s) const {
    Index later = std::min<Index>(std::max<Index>(after(at_s), 1), points_.size() - 1);
    const Point *low = &points_[std::max<Index>(later - 1, 0)], *high = &points_[later];
    double share = (at_s - low->time_s) / std::max(high->time_s - low->time_s, 1e-9);
    return [=](auto member) {
      return low->*member + std::clamp(share, 0.0, 1.0) * (high->*member - low->*member);
    };
  }

  void write(double at_s, const TrackSamples& found, Index i) const {
    // Rates come from three points around the time, or from the last three that there are.
    double first_s = points_.front().time_s, last_s = points_.back().time_s;
    Index next = after(at_s);
    double half_s = points_[next].time_s - points_[std::max<Index>(next - 1, 0)].time_s;
    half_s = std::max(half_s, SMOOTHING_S);
    double middle_s = std::min(std::max(at_s, first_s + half_s), last_s - half_s);
    auto first = reader(middle_s - half_s), centre = reader(middle_s);
    auto last = reader(middle_s + half_s), own = reader(at_s);
    auto change = [&](auto of) {
      return (first(of) - 2.0 * centre(of) + last(of)) / square(half_s);
    };
    auto rate = [&](auto of, double before_s = 0) {
      double since_s = std::clamp(at_s - before_s - middle_s, -2 * half_s, 2 * half_s);
      return (last(of) - first(of)) / (2 * half_s) + change(of) * since_s;
    };

    double ahead_s = found.ahead_s[i] = std::clamp(at_s - last_s, 0.0, AHEAD_S + half_s);
    double turn_radps = found.yaw_rate_radps[i] = rate(&Point::yaw_rad);
    double yaw_rad = found.yaw_rad[i] = own(&Point::yaw_rad) + turn_radps * ahead_s;
    Planar body_mps = rate(&Point::body_m), body_mps2 = change(&Point::body_m);
    Planar facing = turned_by(yaw_rad), midway = turned_by(yaw_rad - turn_radps * ahead_s / 2);
    found.place_m[i] = own(&Point::place_m) + rate(&Point::body_m, ahead_s / 2) * ahead_s * midway;
    found.velocity_mps[i] = body_mps * facing;
    found.acceleration_mps2[i] = (body_mps2 + Planar(0, turn_radps) * body_mps) * facing;
    found.height_m[i] = own(&Point::height_m) + rate(&Point::height_m) * ahead_s;
    found.forward_m[i] = (own(&Point::body_m) + body_mps * ahead_s).real();
    found.pitch_rad[i] = own(&Point::pitch_rad), found.roll_rad[i] = own(&Point::roll_rad);
    found.breaks[i] = own(&Point::breaks);
    found.valid[i] = at_s >= first_s && middle_s - half_s >= first_s - 1e-6 &&
                     first(&Point::breaks) == last(&Point::breaks) &&
                     at_s - last_s <= AHEAD_S + half_s;
  }

  std::vector<Point> points_;
};
