// The rows of estimation/measurements/clock.py, and the first guess of its states at a new epoch.
#pragma once

#include "frames.hpp"
#include "grouped.hpp"

enum ClockState { CLOCK, PHASE_STEP, DRIFT, SKEW };

// Returns the observations, Jacobian and precisions of three rows for each step: the phase's clock,
// the code's and the drift. The Jacobian is by the previous clock and drift, and then by the
// epoch's own `clocks`.
inline py::tuple clock_rows(py::handle span, Floats clocks, double drift_walk_mps) {
  py::object signals = field(span, "signals"), tuning = field(span, "tuning");
  auto epoch = Ints::of(signals, "epoch");
  auto step_s = Floats::of(span, "step_s"), jumped_m = Floats::of(signals, "clock_jumped_m");
  double walks[] = {number(tuning, "phase_clock_walk_m"), number(tuning, "code_clock_walk_m"),
                    drift_walk_mps};
  // The jumps up to an epoch, also one without a signal. Epochs are asked for in their order.
  auto jumped_until = [&, i = Index(0), sums = std::array<double, 3>{}](Index k) mutable {
    for (; i < epoch.size() && epoch[i] <= k; ++i) {
      for (int row = 0; row < 2; ++row) sums[row] = std::max(sums[row], jumped_m(i, row));
    }
    return sums;
  };

  Index steps = step_s.size();
  auto stepped_m = Floats::zeros({steps, 3}), precision = Floats::zeros({steps, 3});
  auto jacobian = Floats::zeros({steps, 3, 6});
  for (Index k = 0; k < steps; ++k) {
    double seconds = step_s[k];
    const double rows[3][6] = {{0, -seconds / 2, 0, 1, -seconds / 2, 0},
                               {-1, 0, 1, -1, 0, -seconds},
                               {0, -1, 0, 0, 1, 0}};
    const double *last = clocks.row(k, 4), *own = clocks.row(k + 1, 4);
    double at[] = {last[CLOCK], last[DRIFT], own[CLOCK], own[PHASE_STEP], own[DRIFT], own[SKEW]};
    auto before_m = jumped_until(k), after_m = jumped_until(k + 1);
    for (int row = 0; row < 3; ++row) {
      std::copy_n(rows[row], 6, jacobian.row(k, 18) + 6 * row);
      double error = std::inner_product(at, at + 6, rows[row], 0.0);
      if (row < 2) stepped_m(k, row) = whole_milliseconds_m(error);
      double variance = seconds * square(walks[row]);
      if (row == 0) variance += square(drift_walk_mps) * seconds * seconds * seconds / 12;
      precision(k, row) = 1 / (variance + square(after_m[row] - before_m[row]));
    }
  }
  return py::make_tuple(stepped_m, jacobian, precision);
}

// Moves the clocks on to the second of two epochs. `bias` has the column of each signal's bias, or
// a negative one, and those from `known` on are new.
inline void advance_clocks(py::handle span, Floats states, Floats position_m, Ints columns,
                           Ints bias, Index known) {
  py::object signals = field(span, "signals");
  auto epoch = Ints::of(signals, "epoch"), earlier = Ints::of(span, "earlier");
  auto code_m = Floats::of(signals, "code_m"), phase_m = Floats::of(signals, "phase_m");
  auto direction = Floats::of(signals, "direction");
  auto on_arc = Bools::of(span, "on_arc");
  // What the position takes from a signal's code and phase. The rest is the clock's.
  auto ahead_m = [&](Index i) {
    return Vector::at(direction.row(i, 3)).dot(Vector::at(position_m.row(epoch[i], 3)));
  };
  Sample codes_m, changes_m;
  std::vector<Sample> new_codes_m(states.width() - known);
  for (Index i = 0; i < epoch.size(); ++i) {
    if (epoch[i] == 0) continue;
    double own_m = code_m[i] + ahead_m(i) - (bias[i] < 0 ? 0 : states(1, bias[i]));
    (bias[i] < known ? codes_m : new_codes_m.at(bias[i] - known)).add(own_m);
    Index last = earlier[i];
    if (on_arc[i]) changes_m.add((phase_m[i] + ahead_m(i)) - (phase_m[last] + ahead_m(last)));
  }

  double step_s = Floats::of(span, "step_s")[0];
  double &clock_m = states(1, columns[CLOCK]), &phase_step_m = states(1, columns[PHASE_STEP]);
  phase_step_m = states(1, columns[DRIFT]) * step_s;
  clock_m += phase_step_m + states(1, columns[SKEW]) * step_s;
  if (codes_m.count()) {
    double jump_m = codes_m.median() - clock_m, whole_m = whole_milliseconds_m(jump_m);
    bool leapt = std::abs(jump_m - whole_m) > number(field(span, "tuning"), "clock_leap_m");
    clock_m += leapt ? jump_m : whole_m;
  }
  for (Index column = known; column < states.width(); ++column) {
    Sample& codes = new_codes_m[column - known];
    if (codes.count()) states(1, column) = codes.median() - clock_m;
  }
  if (changes_m.count()) phase_step_m = changes_m.median();
}
