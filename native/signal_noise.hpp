// What is known of a signal's noise beforehand: see sensors/gnss/noise.py.
#pragma once

#include "links.hpp"

constexpr Index CONDITIONS = 7;

// The numbers of one kind of observation, as `SignalNoise` in sensors/gnss/noise.py explains them.
struct SignalKind {
  double sd, share, alone_share, moving_mps;
  double first_s;           // that the first epoch stands for
  double rest_s, moving_s;  // its errors' memory
  std::array<double, CONDITIONS> share_slopes;
  double lean, lean_ahead;  // of its large errors, and what a satellite straight ahead adds
  std::optional<Index> warned_by;  // the column of the signals' misfits that counts
  FIELDS(sd, share, alone_share, moving_mps, first_s, rest_s, moving_s, share_slopes, lean,
         lean_ahead, warned_by)
};

struct SignalConditions {
  Array<float> conditions;  // (n, c) the features of the mixture, each about 0 +- 1
  Floats sigma, share, lean;
  FIELDS(conditions, sigma, share, lean)
};

// Describes the signals in `use`. `lasting_s` is for how long each epoch's errors have lasted, if
// that lowers their share.
inline SignalConditions signal_conditions(const Signals& signals, const Links& links, Ints use,
                                          Floats step_s, Floats velocity_mps,
                                          std::optional<Floats> lasting_s, const SignalKind& kind) {
  struct Moment {
    Vector course;  // shorter than one near rest
    double log_speed, share;
  };
  std::vector<Moment> moments;
  for (Index k = 0; k < velocity_mps.rows(); ++k) {
    Vector velocity = Vector::at(velocity_mps.row(k, 3));
    Vector course = velocity * (1 / std::hypot(velocity.length(), kind.moving_mps));
    double moving = course.dot(course);
    double own_s = kind.share * (k ? step_s[k - 1] : kind.first_s);
    if (lasting_s) own_s /= std::max((*lasting_s)[k] / kind.rest_s, 1.0);
    double share = own_s * ((1 - moving) / kind.rest_s + moving / kind.moving_s);
    moments.push_back({course, std::log1p(std::min(velocity.length(), 100.0)), share});
  }

  Index n = use.size();
  SignalConditions found{Array<float>::zeros({n, CONDITIONS}), Floats::zeros({n, 1}), {}, {}};
  allocate(n, found.share, found.lean);
  for (Index row = 0; row < use.size(); ++row) {
    Index i = use[row], earlier = links.earlier[i];
    const Moment& now = moments.at(signals.epoch[i]);
    double ahead = signals.towards(i).dot(now.course);
    double own[]{(signals.strength_db[i] + 5) / 10,
                 std::log(std::sin(std::max(signals.elevation_rad[i], 0.05)) / 0.7),
                 double(!(signals.arc_start_s[i] < signals.time_s[i])),  // it has lost lock
                 now.log_speed - 1,
                 (34 - signals.cn0_dbhz[i]) / 10,
                 std::abs(ahead),
                 kind.warned_by && links.follows[i] ? signals.misfit(earlier, *kind.warned_by) : 0};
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

// A noise group's residuals and their assumed sds, with the signal of each, or -1.
using Sourced = std::tuple<Ints, Floats, Floats>;

// Returns each signal's running mean of each group's log size of residual, of which so much is `kept`
// over each step. They begin at zero, and the first epoch's stay as they are.
inline Floats running_misfits(const Signals& signals, const Links& links,
                              const std::vector<std::optional<Sourced>>& groups, double scale,
                              double largest, Floats kept) {
  Index n = signals.epoch.size(), m = groups.size();
  auto means = Floats::zeros({n, m});
  for (Index j = 0; j < m; ++j) {
    if (!groups[j]) continue;
    const auto& [signal, values, sigma] = *groups[j];
    for (Index row = 0; row < signal.size(); ++row) {
      double size = std::log1p(square(values(row, 0) / sigma(row, 0)) * scale) / 2;
      if (signal[row] >= 0) means(signal[row], j) = std::min(size, largest);
    }
  }
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0, k = signals.epoch[i]; j < m; ++j) {
      double &own = means(i, j), before = links.follows[i] ? means(links.earlier[i], j) : 0;
      own = k ? own + kept[k - 1] * (before - own) : signals.misfit(i, j);
    }
  }
  return means;
}
