// What is known of a signal's noise beforehand: see estimation/measurements/_signal_noise.py.
#pragma once

#include "frames.hpp"

constexpr Index CONDITIONS = 7;

// Returns the `sigma`, `conditions`, `share` and `lean` of the signals in `use`, of a `SignalKind`.
// The log of the errors' correlation falls by `fading` a second: at rest, and at the typical speed.
inline py::tuple signal_noise(py::handle span, Ints use, Floats velocity_mps, py::handle kind,
                              double fading_at_rest, double fading_moving, double reflectivity) {
  py::object signals = field(span, "signals"), tuning = field(span, "tuning");
  auto epoch = Ints::of(signals, "epoch"), earlier = Ints::of(span, "earlier");
  auto bands = Ints::of(span, "bands");
  auto follows = Bools::of(span, "follows"), has_carrier = Bools::of(span, "has_carrier");
  auto step_s = Floats::of(span, "step_s"), thermal_scale = Floats::of(span, "thermal_scale");
  auto direction = Floats::of(signals, "direction"), misfit = Floats::of(signals, "misfit");
  auto time_s = Floats::of(signals, "time_s"), arc_start_s = Floats::of(signals, "arc_start_s");
  auto strength_db = Floats::of(signals, "strength_db"), cn0_dbhz = Floats::of(signals, "cn0_dbhz");
  auto elevation_rad = Floats::of(signals, "elevation_rad");
  bool conditional = number(tuning, "conditions"), one_sided = number(kind, "one_sided");
  double course_mps = number(tuning, "course_mps"), believed_lean = number(tuning, "lean");
  double sd = number(kind, "sd"), usual_share = number(kind, "share");
  double alone_share = number(kind, "alone_share");
  auto slopes = numbers<CONDITIONS>(kind, "share_slopes");
  Index warned_by = number(kind, "warned_by");

  struct Moment {
    Vector course;
    double log_speed, faded, elapsed;  // those two since the last epoch, and since the first
  };
  std::vector<Moment> moments;
  double typical_mps = number(tuning, "typical_speed_mps");
  double per_mps = std::max(fading_moving - fading_at_rest, 0.0) / typical_mps;
  for (Index k = 0; k < velocity_mps.rows(); ++k) {
    Vector velocity = Vector::at(velocity_mps.row(k, 3));
    double speed_mps = velocity.length(), seconds = k ? step_s[k - 1] : 1 / fading_at_rest;
    double faded = (fading_at_rest + per_mps * speed_mps) * seconds;
    moments.push_back({velocity * (1 / std::hypot(speed_mps, course_mps)),
                       std::log1p(std::min(speed_mps, 100.0)), faded,
                       faded + (k ? moments.back().elapsed : 0)});
  }

  Index n = use.size();
  auto sigma = Floats::zeros({n, 1}), share = Floats::zeros({n}), lean = Floats::zeros({n});
  auto conditions = Array<float>::zeros({n, CONDITIONS});
  for (Index row = 0; row < n; ++row) {
    Index i = use[row];
    const Moment& now = moments.at(epoch[i]);
    double ahead = Vector::at(direction.row(i, 3)).dot(now.course);
    float* own = conditions.row(row, CONDITIONS);
    if (conditional) {
      own[0] = (strength_db[i] + 5) / 10;
      own[1] = std::log(std::sin(std::max(elevation_rad[i], 0.05)) / 0.7);
      own[2] = !(arc_start_s[i] < time_s[i]);
      own[3] = now.log_speed - 1;
      own[4] = (34 - cn0_dbhz[i]) / 10;
      own[5] = std::abs(ahead);
      own[6] = warned_by >= 0 && follows[i] ? misfit(earlier[i], warned_by) : 0;
    }
    // An error that correlates by r with the one before it is worth (1 - r) / (1 + r) of an
    // independent one. A satellite's bands take the same path, and count as one.
    double since = earlier[i] < 0 ? now.faded : now.elapsed - moments.at(epoch[earlier[i]]).elapsed;
    double novelty = std::max(std::tanh(since / 2), has_carrier[epoch[i]] ? 0 : alone_share);
    double log_scale = std::inner_product(slopes.begin(), slopes.end(), own, 0.0) * reflectivity;
    share[row] = std::min(novelty / bands[i] * usual_share * std::exp(log_scale), 1.0);
    sigma[row] = sd * thermal_scale[i];
    // A reflection always lengthens a code. It also makes the signal come from another side: then
    // a satellite ahead seems to approach too slowly, and one behind to recede too slowly.
    lean[row] = (one_sided ? 1 : ahead * believed_lean) * reflectivity;
  }
  return py::make_tuple(sigma, conditions, share, lean);
}

// Returns how the residuals correlate with their signals' of `steps` epochs before, where that is a
// second, and how many such pairs there are: (at rest and moving, 2).
inline Floats lag_correlations(py::handle span, Ints signal, Floats values, Floats sigma,
                               Floats velocity_mps, Index steps) {
  py::object signals = field(span, "signals"), tuning = field(span, "tuning");
  auto epoch = Ints::of(signals, "epoch"), earlier = Ints::of(span, "earlier");
  auto time_s = Floats::of(signals, "time_s");
  double scale = std::sqrt(number(field(span, "settings"), "prior_scale"));
  double resting_mps = number(tuning, "course_mps");
  double moving_mps = number(tuning, "typical_speed_mps") / 3;
  std::vector<double> size(epoch.size(), NaN);
  for (Index row = 0; row < signal.size(); ++row) {  // the few huge residuals must not decide it
    double whitened = values(row, 0) / sigma(row, 0) * scale;
    if (signal[row] >= 0) size.at(signal[row]) = std::tanh(whitened / 2);
  }

  struct Sums {
    double count, now, then, products, squares;
    void add(double a, double b) {
      ++count, now += a, then += b, products += a * b, squares += a * a + b * b;
    }
  } sums[2] = {};
  for (Index i = 0; i < epoch.size(); ++i) {
    Index before = i;
    for (Index step = 0; step < steps && before >= 0; ++step) before = earlier[before];
    if (before < 0 || !(std::abs(time_s[i] - time_s[before] - 1) < 0.3)) continue;
    if (std::isnan(size[i] + size[before])) continue;
    double speed_mps = Vector::at(velocity_mps.row(epoch[i], 3)).length();
    if (speed_mps < resting_mps) sums[0].add(size[i], size[before]);
    if (speed_mps > moving_mps) sums[1].add(size[i], size[before]);
  }
  auto found = Floats::zeros({2, 2});
  for (Index state = 0; state < 2; ++state) {
    auto [count, now, then, products, squares] = sums[state];
    double variances = squares - (square(now) + square(then)) / count;
    found(state, 0) = 2 * (products - now * then / count) / (variances + 1e-9);
    found(state, 1) = count;
  }
  return found;
}
