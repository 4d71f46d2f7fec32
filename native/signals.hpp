// Ranges less all that is modelled at a position: see `Signals` in sensors/gnss/signals.py.
#pragma once

#include "sight.hpp"

// The columns that the compiled loops read.
struct Signals {
  Ints epoch, satellite, kind;
  Floats time_s, direction, code_m, phase_m, windup_m, rate_mps, cn0_dbhz, strength_db;
  Floats thermal_scale, elevation_rad, arc_start_s, shift_m, clock_jumped_m, misfit;
  FIELDS(epoch, satellite, kind, time_s, direction, code_m, phase_m, windup_m, rate_mps, cn0_dbhz,
         strength_db, thermal_scale, elevation_rad, arc_start_s, shift_m, clock_jumped_m, misfit)

  Vector towards(Index i) const { return Vector::at(direction.row(i, 3)); }
};

// Those that are worked out here.
struct Linearised {
  Ints track, kind, channel;
  Floats direction, ionosphere, zenith_m, code_m, phase_m, rate_mps, arc_start_s, shift_m;
  Floats cn0_dbhz, strength_db, thermal_scale;
  FIELDS(track, kind, channel, direction, ionosphere, zenith_m, code_m, phase_m, rate_mps,
         arc_start_s, shift_m, cn0_dbhz, strength_db, thermal_scale)
};

inline Linearised linearised(const Ranges& ranges, const Sight& seen, Floats receiver_m,
                             double typical_dbhz, double strong_dbhz) {
  constexpr double TROPOSPHERE_SCALE_HEIGHT_M = 7500;
  constexpr double EARTH_RADIUS_MM = 6.371, SHELL_RADIUS_MM = 6.721;  // Klobuchar's, in megametres
  constexpr double NIGHT_DELAY_M = 1.5;  // its least at the zenith, 5 ns (IS-GPS-200 20.3.3.5.2.5)
  Index n = ranges.epoch.size();
  Linearised found;
  auto& [track, kind, channel, direction, ionosphere, zenith_m, code_m, phase_m, rate_mps,
         arc_start_s, shift_m, cn0_dbhz, strength_db, thermal_scale] = found;
  allocate(n, track, kind, channel, zenith_m, code_m, phase_m, rate_mps, arc_start_s, shift_m);
  allocate(n, cn0_dbhz, strength_db, thermal_scale);
  direction = Floats::zeros({n, 3}), ionosphere = Floats::zeros({n, 3});
  for (Index i = 0; i < n; ++i) {
    Index system = ranges.satellite[i] / SATELLITES_PER_SYSTEM;
    track[i] = ranges.satellite[i] * BANDS + ranges.band[i];
    kind[i] = (2 * system + ranges.beidou_3[i]) * BANDS + ranges.band[i];
    channel[i] = system == GLONASS ? ranges.channel[i] : UNKNOWN_CHANNEL;

    // Climbing shortens the tropospheric delay, by millimetres a metre, which the phase can see.
    Vector receiver = Vector::at(receiver_m.row(ranges.epoch[i], 3));
    Vector along = Vector::at(seen.direction.row(i, 3)) +
                   receiver.unit() * (seen.troposphere_m[i] / TROPOSPHERE_SCALE_HEIGHT_M);
    along.store(direction.row(i, 3));
    double common_m = seen.range_m[i] + seen.troposphere_m[i] + along.dot(receiver);
    code_m[i] = ranges.code_m[i] - common_m - seen.ionosphere_m[i];
    phase_m[i] = ranges.phase_m[i] - common_m + seen.ionosphere_m[i] - seen.windup_m[i];
    rate_mps[i] = ranges.rate_mps[i] - seen.rate_mps[i];
    arc_start_s[i] = std::isnan(ranges.phase_m[i]) ? NaN : ranges.time_s[i];
    shift_m[i] = code_m[i] - phase_m[i];
    cn0_dbhz[i] = std::isnan(ranges.cn0_dbhz[i]) ? typical_dbhz : ranges.cn0_dbhz[i];
    strength_db[i] = cn0_dbhz[i] - strong_dbhz;
    thermal_scale[i] = power_ratio((typical_dbhz - cn0_dbhz[i]) / 2);

    // The ray pierces the ionosphere's shell this far away, where the model's error is another.
    double zenith_rad = PI / 2 - seen.elevation_rad[i];
    double at_shell_rad = std::asin(EARTH_RADIUS_MM / SHELL_RADIUS_MM * std::sin(zenith_rad));
    double away_mm = SHELL_RADIUS_MM * (zenith_rad - at_shell_rad);
    Vector pierce{1, away_mm * std::sin(seen.azimuth_rad[i]),
                  away_mm * std::cos(seen.azimuth_rad[i])};
    zenith_m[i] = std::max(seen.ionosphere_m[i] / seen.ionosphere_mapping[i], NIGHT_DELAY_M);
    (pierce * (zenith_m[i] * seen.ionosphere_mapping[i])).store(ionosphere.row(i, 3));
  }
  return found;
}
