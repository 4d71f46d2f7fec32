// Cycle slips, and the epochs at which code, phase and Doppler stop sharing one smooth clock.
#pragma once

#include "changes.hpp"

constexpr double LONGEST_ARC_GAP_S = 60;  // over a longer one, the ionosphere can hide a slip

// Returns each phase's change since the last epoch, or NaN where it has slipped: by the receiver's
// account, or because it left the Doppler or the code.
//
// A jump that all phases share is a clock's, unless code and phase must have `one_clock`.
inline std::vector<double> kept_phases_m(const std::vector<Change>& changes, const Floats& windup,
                                         bool one_clock) {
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
  Ints first;                                 // the row at which each row's arc began
  Floats ticks_m, phase_jump_m, code_jump_m;  // by epoch
  FIELDS(first, ticks_m, phase_jump_m, code_jump_m)
};

inline Arcs arcs(const Ranges* earlier, const Ranges& ranges, Floats windup, bool one_clock) {
  Changes epochs(earlier, ranges);
  Arcs found;
  auto& [first, ticks_m, phase_jump_m, code_jump_m] = found;
  allocate(windup.size(), first), allocate(epochs.epochs(), ticks_m, phase_jump_m, code_jump_m);
  for (Index row = 0; row < first.size(); ++row) first[row] = row;
  for (Index epoch = 0; epoch < epochs.epochs(); ++epoch) {
    std::vector<Change> changes = epochs.next();
    std::vector<double> phases_m = kept_phases_m(changes, windup, one_clock);
    for (std::size_t i = 0; i < changes.size(); ++i) {
      if (!std::isnan(phases_m[i])) first[changes[i].now.row] = first[changes[i].before.row];
    }
    std::tie(ticks_m[epoch], phase_jump_m[epoch], code_jump_m[epoch]) =
        clock_jumps_m(changes, phases_m);
  }
  return found;
}
