// What is known of a signal's noise beforehand: see sensors/gnss/noise.py.
#pragma once

#include "links.hpp"

// The columns of a span's signals that their noise depends on.
struct SignalHistory {
  Ints epoch;
  Floats time_s, arc_start_s, direction, elevation_rad, cn0_dbhz, strength_db, thermal_scale;
  Floats step_s;  // from each epoch to the next
  FIELDS(epoch, time_s, arc_start_s, direction, elevation_rad, cn0_dbhz, strength_db,
         thermal_scale, step_s)
};

constexpr Index CONDITIONS = 7;

// The numbers of one kind of observation, as `SignalNoise` in sensors/gnss/noise.py explains them.
struct SignalKind {
  double sd, share, alone_share, course_mps;
  std::array<double, CONDITIONS> share_slopes;
  double per_second, per_metre;  // by which the log of its errors' correlation falls
  double lean, lean_ahead;       // of its large errors, and what a satellite straight ahead adds
  FIELDS(sd, share, alone_share, course_mps, share_slopes, per_second, per_metre, lean, lean_ahead)
};

struct SignalConditions {
  Array<float> conditions;  // (n, c) the features of the mixture, each about 0 +- 1
  Floats sigma, share, lean;
  FIELDS(conditions, sigma, share, lean)
};

// Describes the signals in `use`. `warning` has every signal's recent misfit, if that counts.
inline SignalConditions signal_conditions(const SignalHistory& signals, const Links& links,
                                          Ints use, Floats velocity_mps,
                                          std::optional<Floats> warning, const SignalKind& kind) {
  struct Moment {
    Vector course;
    double log_speed, faded, elapsed;  // those two since the last epoch, and since the first
  };
  std::vector<Moment> moments;
  for (Index k = 0; k < velocity_mps.rows(); ++k) {
    Vector velocity = Vector::at(velocity_mps.row(k, 3));
    double speed_mps = velocity.length();
    double seconds = k ? signals.step_s[k - 1] : 1 / kind.per_second;
    double faded = (kind.per_second + kind.per_metre * speed_mps) * seconds;
    moments.push_back({velocity * (1 / std::hypot(speed_mps, kind.course_mps)),
                       std::log1p(std::min(speed_mps, 100.0)), faded,
                       faded + (k ? moments.back().elapsed : 0)});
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
    // An error that correlates by r with the one before it is worth (1 - r) / (1 + r) of an
    // independent one. A satellite's bands take the same path, and count as one.
    double since =
        earlier < 0 ? now.faded : now.elapsed - moments.at(signals.epoch[earlier]).elapsed;
    double least = links.has_carrier[signals.epoch[i]] ? 0 : kind.alone_share;
    double scale =
        std::exp(std::inner_product(own, own + CONDITIONS, kind.share_slopes.begin(), 0.0));
    double share = std::max(std::tanh(since / 2), least) / links.bands[i] * kind.share * scale;
    found.share[row] = std::min(share, 1.0), found.sigma[row] = kind.sd * signals.thermal_scale[i];
    found.lean[row] = kind.lean + kind.lean_ahead * ahead;
  }
  return found;
}
