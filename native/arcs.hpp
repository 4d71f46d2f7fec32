// Cycle slips, and the epochs at which code, phase and Doppler stop sharing one smooth clock.
#pragma once

#include "changes.hpp"
#include "frames.hpp"

// Returns each phase's change since the last epoch, or NaN where it has slipped: by the receiver's
// account, or because it left the Doppler or the code.
//
// A jump that all phases share is a clock's, unless code and phase must have `one_clock`.
inline std::vector<double> kept_phases_m(const std::vector<Change>& changes, const Floats& windup,
                                         bool one_clock, const std::array<double, 4>& limits) {
  auto [longest_gap_s, doppler_slip_mps, least_slip_m, code_slip_m] = limits;
  std::vector<double> phases_m;
  Sample from_doppler, from_code;
  for (const Change& change : changes) {
    const auto& [before, now] = change;
    // The wind-up is only known to a whole turn, so the arc ends where it wraps.
    bool held = !change.lost_lock() && change.step_s() <= longest_gap_s &&
                now.half_cycle == before.half_cycle && now.attribute == before.attribute &&
                now.orbit_id == before.orbit_id &&
                !(std::abs(windup[now.row] - windup[before.row]) > 0.5);
    phases_m.push_back(held ? change.phase_m() : NaN);
    from_doppler.add(phases_m.back() - change.doppler_m());
    from_code.add(phases_m.back() - change.code_m());
  }
  double doppler_clock_m = from_doppler.median(), code_clock_m = one_clock ? 0 : from_code.median();
  for (std::size_t i = 0; i < changes.size(); ++i) {
    double off_doppler_m = std::abs(phases_m[i] - changes[i].doppler_m() - doppler_clock_m);
    double off_code_m = std::abs(phases_m[i] - changes[i].code_m() - code_clock_m);
    bool code_counts = one_clock || std::isnan(off_doppler_m);
    if (off_doppler_m > std::max(doppler_slip_mps * changes[i].step_s(), least_slip_m) ||
        (code_counts && off_code_m > code_slip_m)) {
      phases_m[i] = NaN;
    }
  }
  return phases_m;
}

// Returns how far the clocks jumped, beyond whole milliseconds: the phase's against the Doppler's,
// and the code's against the phase's. A jump that the signals do not agree on is zero.
inline std::pair<double, double> clock_jumps_m(const std::vector<Change>& changes,
                                               const std::vector<double>& phases_m, double sds,
                                               const std::array<double, 3>& floors_m) {
  std::array<Sample, 3> apart;
  for (std::size_t i = 0; i < changes.size(); ++i) {
    double code_m = changes[i].code_m(), doppler_m = changes[i].doppler_m();
    double apart_m[] = {phases_m[i] - doppler_m, code_m - doppler_m, code_m - phases_m[i]};
    for (int k = 0; k < 3; ++k) apart[k].add(apart_m[k] - whole_milliseconds_m(apart_m[k]));
  }
  auto jump_m = [&](int k) {
    double common_m = apart[k].median();
    double error_m = (2 * apart[k].median_distance(common_m) + floors_m[k]) /
                     std::sqrt(double(apart[k].count()));
    return std::abs(common_m) > sds * error_m ? std::abs(common_m) : 0.0;
  };
  return {jump_m(apart[0].count() ? 0 : 1), apart[2].count() > 2 ? jump_m(2) : 0.0};
}

inline py::tuple arcs(py::handle earlier, py::handle ranges, Floats windup_cycles, bool one_clock,
                      py::handle tuning) {
  std::array limits{number(tuning, "longest_arc_gap_s"), number(tuning, "doppler_slip_mps"),
                    number(tuning, "least_slip_m"), number(tuning, "code_slip_m")};
  double sds = number(tuning, "clock_jump_sds");
  auto floors_m = numbers<3>(tuning, "clock_jump_floor_m");
  Changes epochs(earlier, ranges);
  auto first = Ints::zeros({windup_cycles.size()});
  for (Index row = 0; row < first.size(); ++row) first[row] = row;
  auto jumps_m = Floats::zeros({epochs.epochs(), 2});
  for (Index epoch = 0; epoch < epochs.epochs(); ++epoch) {
    std::vector<Change> changes = epochs.next();
    std::vector<double> phases_m = kept_phases_m(changes, windup_cycles, one_clock, limits);
    for (std::size_t i = 0; i < changes.size(); ++i) {
      if (!std::isnan(phases_m[i])) first[changes[i].now.row] = first[changes[i].before.row];
    }
    std::tie(jumps_m(epoch, 0), jumps_m(epoch, 1)) =
        clock_jumps_m(changes, phases_m, sds, floors_m);
  }
  return py::make_tuple(first, jumps_m);
}
