// Cycle slips, and the epochs at which code, phase and Doppler stop sharing one smooth clock.
#pragma once

#include "changes.hpp"
#include "signals.hpp"

constexpr double LONGEST_ARC_GAP_S = 60;  // over a longer one, the ionosphere can hide a slip

// Returns each phase's change since the last epoch, or NaN where it has slipped: by the receiver's
// account, or because it left the Doppler or the code.
//
// A jump that all phases share is a clock's, unless code and phase must have `one_clock`.
inline std::vector<double> kept_phases_m(const std::vector<Change>& changes,
                                         const std::vector<double>& windup, bool one_clock) {
  // A phase that leaves its Doppler or code by more has slipped. Less cuts good arcs in a jolt or
  // at a reflection; more leaves slips to the noise model.
  constexpr double DOPPLER_SLIP_MPS = 1, LEAST_SLIP_M = 0.3, CODE_SLIP_M = 20;
  std::vector<double> phases_m;
  Sample from_doppler, from_code;
  for (const Change& change : changes) {
    const auto& [before, now] = change;
    // The wind-up is only known to a whole turn, so the arc ends where it wraps.
    bool held = !change.lost_lock() && change.step_s() <= LONGEST_ARC_GAP_S &&
                now.half_cycle == before.half_cycle && now.attribute == before.attribute &&
                now.orbit_id == before.orbit_id &&
                !(std::abs(windup.at(now.row) - windup.at(before.row)) > 0.5);
    phases_m.push_back(held ? change.phase_m() : NaN);
    from_doppler.add(phases_m.back() - change.doppler_m());
    from_code.add(phases_m.back() - change.code_m());
  }
  double doppler_clock_m = from_doppler.median(), code_clock_m = one_clock ? 0 : from_code.median();
  for (std::size_t i = 0; i < changes.size(); ++i) {
    double off_doppler_m = std::abs(phases_m[i] - changes[i].doppler_m() - doppler_clock_m);
    double off_code_m = std::abs(phases_m[i] - changes[i].code_m() - code_clock_m);
    bool code_counts = one_clock || std::isnan(off_doppler_m);
    if (off_doppler_m > std::max(DOPPLER_SLIP_MPS * changes[i].step_s(), LEAST_SLIP_M) ||
        (code_counts && off_code_m > CODE_SLIP_M)) {
      phases_m[i] = NaN;
    }
  }
  return phases_m;
}

// Returns how far the clocks jumped, beyond whole milliseconds: both by whole ticks, then the
// phase's against the Doppler's, and the code's against the phase's. The last two are sizes. A jump
// that the signals do not agree on is zero.
inline std::tuple<double, double, double> clock_jumps_m(const std::vector<Change>& changes,
                                                        const std::vector<double>& phases_m) {
  // Phones keep their clocks in step with RINEX's time tags, which resolve 100 ns.
  constexpr double TICK_M = SPEED_OF_LIGHT_MPS * 1e-7;
  constexpr double JUMP_SDS = 3;  // fewer standard errors take more reflections for clock jumps
  // One signal's least error in phase - Doppler, code - Doppler and code - phase.
  constexpr double FLOORS_M[] = {0.3, 2, 2};
  std::array<Sample, 3> apart;
  for (std::size_t i = 0; i < changes.size(); ++i) {
    double code_m = changes[i].code_m(), doppler_m = changes[i].doppler_m();
    double apart_m[] = {phases_m[i] - doppler_m, code_m - doppler_m, code_m - phases_m[i]};
    for (int k = 0; k < 3; ++k) apart[k].add(apart_m[k] - whole_milliseconds_m(apart_m[k]));
  }
  double common_m[3], error_m[3];
  for (int k = 0; k < 3; ++k) {
    common_m[k] = apart[k].median();
    error_m[k] = (2 * apart[k].median_distance(common_m[k]) + FLOORS_M[k]) /
                 std::sqrt(double(apart[k].count()));
  }
  auto beyond_m = [&](int k, double known_m) {
    double size_m = std::abs(common_m[k] - known_m);
    return size_m > JUMP_SDS * error_m[k] ? size_m : 0.0;
  };
  int best = apart[0].count() ? 0 : 1;
  double ticks_m = TICK_M * std::rint(common_m[best] / TICK_M);
  bool is_clear = apart[best].count() > 2 && JUMP_SDS * error_m[best] < TICK_M / 2;
  if (!is_clear || beyond_m(best, ticks_m) > TICK_M / 6) ticks_m = 0;
  double code_m = 0;
  if (apart[2].count() > 2) {
    code_m = beyond_m(2, 0);
  } else if (apart[0].count() && apart[1].count() > 2) {  // the Dopplers stand in for the phases
    code_m = beyond_m(1, common_m[0]);
  }
  return {ticks_m, beyond_m(best, ticks_m), code_m};
}

struct Arcs {
  Floats arc_start_s, shift_m, clock_jumped_m;
  FIELDS(arc_start_s, shift_m, clock_jumped_m)
};

// Returns those columns of the signals, going on from the `last` epoch before, if any.
inline Arcs arcs(const Ranges& ranges, const Signals& signals,
                 const std::optional<std::pair<Ranges, Signals>>& last, bool one_clock) {
  std::vector<double> windup, start_s, shift_m;  // of the last epoch's rows, and then of ours
  auto append = [&](const Ranges& of, const Signals& own) {
    for (Index i = 0; i < of.epoch.size(); ++i) {
      windup.push_back(own.windup_m[i] / of.wavelength_m[i]);
      start_s.push_back(own.arc_start_s[i]), shift_m.push_back(own.shift_m[i]);
    }
  };
  if (last) append(last->first, last->second);
  Index known = windup.size(), n = ranges.epoch.size(), i = 0;
  append(ranges, signals);

  Changes epochs(last ? std::optional(last->first) : std::nullopt, ranges);
  Vector jumped_m = known ? Vector::at(last->second.clock_jumped_m.row(0, 3)) : Vector{};
  Arcs found{Floats::zeros({n}), Floats::zeros({n}), Floats::zeros({n, 3})};
  for (Index epoch = 0; epoch < epochs.epochs(); ++epoch) {
    std::vector<Change> changes = epochs.next();
    std::vector<double> phases_m = kept_phases_m(changes, windup, one_clock);
    for (std::size_t k = 0; k < changes.size(); ++k) {
      Index now = changes[k].now.row, before = changes[k].before.row;
      if (std::isnan(phases_m[k])) continue;
      start_s.at(now) = start_s.at(before), shift_m.at(now) = shift_m.at(before);
    }
    auto [ticks_m, phase_m, code_m] = clock_jumps_m(changes, phases_m);
    jumped_m = jumped_m + Vector{phase_m, code_m, ticks_m};
    for (; i < n && ranges.epoch[i] == epoch; ++i) {
      found.arc_start_s[i] = start_s[known + i], found.shift_m[i] = shift_m[known + i];
      jumped_m.store(found.clock_jumped_m.row(i, 3));
    }
  }
  return found;
}
