// The receiver's clocks: see sensors/gnss/clock.py.
#pragma once

#include "grouped.hpp"
#include "jacobian.hpp"
#include "links.hpp"

// Fills a column's NaNs from the first guesses, then by interpolation, and else with zeros.
inline void fill(const Floats& table, Index column, const Floats& guesses, const Floats& time_s) {
  Index known = -1, epochs = table.rows();
  for (Index k = 0; k < epochs; ++k) {
    double& own = table(k, column);
    if (std::isnan(own)) own = guesses[k];
    if (std::isnan(own)) continue;
    for (Index gap = known + 1; gap < k; ++gap) {
      double share = known < 0 ? 0 : (time_s[k] - time_s[gap]) / (time_s[k] - time_s[known]);
      table(gap, column) = own + (known < 0 ? 0 : share * (table(known, column) - own));
    }
    known = k;
  }
  for (Index k = known + 1; k < epochs; ++k) table(k, column) = known < 0 ? 0 : table(known, column);
}

// Returns `clocks` (clock, drift and phase step by epoch) and the biases of these ascending `kinds`,
// with each NaN guessed from what the position leaves of the signals. Any other kind has no bias.
inline std::pair<Floats, Floats> guessed_clocks(const Signals& signals, const Links& links,
                                                Floats time_s, Floats position_m, Floats clocks,
                                                Ints kinds, Floats biases_m) {
  Index n = signals.epoch.size(), epochs = time_s.size(), count = kinds.size();
  clocks = clocks.copy(), biases_m = biases_m.copy();
  Floats code_m, phase_m, values;
  Ints place;
  allocate(n, code_m, phase_m, values, place);
  for (Index i = 0; i < n; ++i) {
    double ahead_m = signals.towards(i).dot(Vector::at(position_m.row(signals.epoch[i], 3)));
    code_m[i] = signals.code_m[i] + ahead_m, phase_m[i] = signals.phase_m[i] + ahead_m;
    place[i] = kinds.place_of(signals.kind[i]);
    if (place[i] < count && kinds[place[i]] != signals.kind[i]) place[i] = count;
  }
  auto medians_of = [&](const Ints& group, Index groups, auto value) {
    for (Index i = 0; i < n; ++i) values[i] = value(i);
    return medians(values, group, groups);
  };
  auto unbiased_m = [&](Index i) { return code_m[i] - (place[i] < count ? biases_m[place[i]] : 0); };
  Floats clock_m = medians_of(signals.epoch, epochs, unbiased_m);
  auto off_clock_m = [&](Index i) { return code_m[i] - clock_m[signals.epoch[i]]; };
  std::optional<Floats> seen_m;
  for (Index at = 0; at < count; ++at) {
    if (!std::isnan(biases_m[at])) continue;
    if (!seen_m) seen_m = medians_of(place, count + 1, off_clock_m);
    biases_m[at] = (*seen_m)[at];
  }
  fill(clocks, 0, seen_m ? medians_of(signals.epoch, epochs, unbiased_m) : clock_m, time_s);
  fill(clocks, 1, medians(signals.rate_mps, signals.epoch, epochs), time_s);
  Floats step_m = medians_of(signals.epoch, epochs, [&](Index i) {
    return links.on_arc[i] ? phase_m[i] - phase_m[links.earlier[i]] : NaN;
  });
  for (Index k = 1; k < epochs; ++k) {
    if (std::isnan(step_m[k])) step_m[k] = clocks(k, 1) * (time_s[k] - time_s[k - 1]);
  }
  fill(clocks, 2, step_m, time_s);
  return {clocks, biases_m};
}

// A step has three rows: the phase's clock runs as the mean drift says, the code's as the phase's
// and the skew, and the drift stays. The columns are the clock and the drift at its start, those at
// its end, the phase's step and the skew.
inline Equations clock_equations(const Signals& signals, Floats step_s, double phase_walk_m,
                                 double code_walk_m, double drift_walk_mps) {
  auto jumped_m = [&](Index epoch) -> std::optional<Vector> {  // up to there, if it had signals
    Index seen = signals.epoch.place_of(epoch + 1);
    if (!seen) return {};
    return Vector::at(signals.clock_jumped_m.row(seen - 1, 3));
  };
  Equations found(step_s.size(), 3, 6);
  for (Index k = 0; k < step_s.size(); ++k) {
    auto before = jumped_m(k);
    auto [phase_m, code_m, ticks_m] = jumped_m(k + 1).value_or(Vector{}) - before.value_or(Vector{});
    // A span that begins in a tunnel does not know how many of the ticks came before it.
    if (!before) phase_m += std::abs(std::exchange(ticks_m, 0.0));
    double step = step_s[k], half = step / 2, drifted = square(drift_walk_mps * half) * step / 3;
    found.add(ticks_m, square(phase_walk_m) * step + drifted + square(phase_m),
              {0, -half, 0, -half, 1, 0});
    found.add(0, square(code_walk_m) * step + square(code_m), {-1, 0, 1, 0, -1, -step});
    found.add(0, square(drift_walk_mps) * step, {0, -1, 0, 1, 0, 0});
  }
  return found;
}
