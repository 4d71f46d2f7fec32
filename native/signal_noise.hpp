// What is known of a signal's noise beforehand: see sensors/gnss/noise.py.
#pragma once

#include "links.hpp"

// The columns of a span's signals that their noise depends on.
struct SignalHistory {
  Ints epoch;
  Floats time_s, arc_start_s, direction, elevation_rad, cn0_dbhz, strength_db, thermal_scale;
  FIELDS(epoch, time_s, arc_start_s, direction, elevation_rad, cn0_dbhz, strength_db, thermal_scale)
};

constexpr Index CONDITIONS = 7;

// The numbers of one kind of observation, as `SignalNoise` in sensors/gnss/noise.py explains them.
struct SignalKind {
  double sd, alone_share, moving_mps;
  double rest_s, moving_s;  // its errors' memory
  std::array<double, CONDITIONS> share_slopes;
  double lean, lean_ahead;  // of its large errors, and what a satellite straight ahead adds
  FIELDS(sd, alone_share, moving_mps, rest_s, moving_s, share_slopes, lean, lean_ahead)
};

struct SignalConditions {
  Array<float> conditions;  // (n, c) the features of the mixture, each about 0 +- 1
  Floats sigma, share, lean;
  FIELDS(conditions, sigma, share, lean)
};

// Describes the signals in `use`. `step_s` is the time that each epoch stands for, and `warning`
// has every signal's recent misfit, if that counts.
inline SignalConditions signal_conditions(const SignalHistory& signals, const Links& links,
                                          Ints use, Floats step_s, Floats velocity_mps,
                                          std::optional<Floats> warning, const SignalKind& kind) {
  struct Moment {
    Vector course;  // shorter than one near rest
    double log_speed, share;
  };
  std::vector<Moment> moments;
  for (Index k = 0; k < velocity_mps.rows(); ++k) {
    Vector velocity = Vector::at(velocity_mps.row(k, 3));
    Vector course = velocity * (1 / std::hypot(velocity.length(), kind.moving_mps));
    double moving = course.dot(course);
    double share = step_s[k] * ((1 - moving) / kind.rest_s + moving / kind.moving_s);
    moments.push_back({course, std::log1p(std::min(velocity.length(), 100.0)), share});
  }

  Index n = use.size();
  SignalConditions found{Array<float>::zeros({n, CONDITIONS}), Floats::zeros({n, 1}), {}, {}};
  allocate(n, found.share, found.lean);
  for (Index row = 0; row < use.size(); ++row) {
    Index i = use[row], earlier = links.earlier[i];
    const Moment& now = moments.at(signals.epoch[i]);
    double ahead = Vector::at(signals.direction.row(i, 3)).dot(now.course);
    double own[]{(signals.strength_db[i] + 5) / 10,
                 std::log(std::sin(std::max(signals.elevation_rad[i], 0.05)) / 0.7),
                 double(!(signals.arc_start_s[i] < signals.time_s[i])),  // it has lost lock
                 now.log_speed - 1,
                 (34 - signals.cn0_dbhz[i]) / 10,
                 std::abs(ahead),
                 warning && links.follows[i] ? (*warning)[earlier] : 0};
    std::copy(own, own + CONDITIONS, found.conditions.row(row, CONDITIONS));
    double slopes = std::inner_product(own, own + CONDITIONS, kind.share_slopes.begin(), 0.0);
    double least = links.has_carrier[signals.epoch[i]] ? 0 : kind.alone_share;
    // A satellite's bands take the same path, and count as one.
    found.share[row] = std::clamp(now.share * std::exp(slopes), least, 1.0) / links.bands[i];
    found.sigma[row] = kind.sd * signals.thermal_scale[i];
    found.lean[row] = kind.lean + kind.lean_ahead * ahead;
  }
  return found;
}
