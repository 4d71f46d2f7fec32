// Which observations are usable, and their values in metres: see gnss/model.py.
#pragma once

#include "frames.hpp"

// The columns of `Observations` in gnss/observations.py.
struct Observed {
  Ints satellite, band, attribute, channel;
  Floats code_m, phase_cycles, doppler_hz, cn0_dbhz;
  FIELDS(satellite, band, attribute, channel, code_m, phase_cycles, doppler_hz, cn0_dbhz)
};

// The columns of `Ranges` in gnss/ranges.py.
struct Ranges {
  Ints epoch, satellite, band, attribute, channel;
  Floats time_s, wavelength_m, code_m, phase_m, rate_mps, cn0_dbhz, lock_s, orbit_id;
  Floats position_m, velocity_mps;
  Bools beidou_3, slip, half_cycle;
  FIELDS(epoch, satellite, band, attribute, channel, time_s, wavelength_m, code_m, phase_m,
         rate_mps, cn0_dbhz, lock_s, orbit_id, position_m, velocity_mps, beidou_3, slip, half_cycle)
};

struct Usable {
  Ints rows, channel;
  Floats wavelength_m;
  Bools first_band;  // which a single-band model uses
  FIELDS(rows, channel, wavelength_m, first_band)
};

// Returns the preferred usable signal of each epoch, satellite and band, in that order.
inline Usable usable_signals(const Observed& seen, Ints epoch, Ints ephemeris, Ints sent_channel,
                             Floats wavelengths_m, Ints ranks, Ints first_bands) {
  // True ranges are 19,000 to 46,000 km; the rest is room for the receiver's clock error.
  constexpr double SHORTEST_CODE_M = 5e6, LONGEST_CODE_M = 1e8;
  constexpr Index CHANNELS = HIGHEST_CHANNEL - LOWEST_CHANNEL + 1;
  const Ints &satellite = seen.satellite, &band = seen.band;
  auto is_channel = [](Index value) { return value >= LOWEST_CHANNEL && value <= HIGHEST_CHANNEL; };
  struct Signal {
    Index signal, rank, row, channel;
    double wavelength_m;
  };
  std::vector<Signal> all;
  for (Index i = 0; i < epoch.size(); ++i) {
    if (ephemeris[i] < 0 || band[i] < 0 || band[i] >= BANDS) continue;
    Index channel = is_channel(seen.channel[i]) ? seen.channel[i] : sent_channel[ephemeris[i]];
    Index slot = satellite[i] / SATELLITES_PER_SYSTEM * BANDS + band[i];
    Index column = is_channel(channel) ? channel - LOWEST_CHANNEL : CHANNELS;
    double length_m = wavelengths_m(slot, column);
    if (length_m > 0 && seen.code_m[i] > SHORTEST_CODE_M && seen.code_m[i] < LONGEST_CODE_M) {
      Index signal = (epoch[i] * SYSTEMS * SATELLITES_PER_SYSTEM + satellite[i]) * BANDS + band[i];
      Index rank = ranks(slot, seen.attribute[i] & (ranks.width() - 1));
      all.push_back({signal, rank, i, channel, length_m});
    }
  }
  std::sort(all.begin(), all.end(), [](const Signal& a, const Signal& b) {
    return std::tie(a.signal, a.rank, a.row) < std::tie(b.signal, b.rank, b.row);
  });
  auto same = [](const Signal& a, const Signal& b) { return a.signal == b.signal; };
  Index n = std::unique(all.begin(), all.end(), same) - all.begin();

  Usable found;
  auto& [rows, channel, wavelength_m, first_band] = found;
  allocate(n, rows, channel, wavelength_m, first_band);
  for (Index k = 0; k < n; ++k) {
    Index i = rows[k] = all[k].row, usual = first_bands[satellite[i] / SATELLITES_PER_SYSTEM];
    channel[k] = all[k].channel, wavelength_m[k] = all[k].wavelength_m;
    // Some receivers track BeiDou's B1C, which is band 1, and not its B1I, which would come next.
    bool usual_follows = k + 1 < n && all[k + 1].signal == all[k].signal - band[i] + usual;
    first_band[k] = band[i] == usual || (band[i] == 1 && !usual_follows);
  }
  return found;
}

struct InMetres {
  Floats code_m, phase_m, rate_mps, cn0_dbhz;
  FIELDS(code_m, phase_m, rate_mps, cn0_dbhz)
};

// Returns the usable observations without what their satellites' clocks add.
inline InMetres in_metres(const Observed& seen, const Usable& usable, Floats clock_s, Floats drift,
                          Floats group_delay_s) {
  constexpr double LARGEST_PHASE_CYCLES = 1e10;  // all that RINEX can hold
  constexpr double LARGEST_DOPPLER_HZ = 1e5;  // orbits give 5 kHz, and a poor oscillator some tens
  constexpr double LARGEST_CN0_DBHZ = 70;
  // Zero stands for "not measured".
  auto within = [](double value, double limit) {
    return std::abs(value) < limit && value != 0 ? value : NaN;
  };
  InMetres found;
  allocate(usable.rows.size(), found.code_m, found.phase_m, found.rate_mps, found.cn0_dbhz);
  for (Index k = 0; k < usable.rows.size(); ++k) {
    Index i = usable.rows[k];
    double clock_m = SPEED_OF_LIGHT_MPS * clock_s[k], wavelength_m = usable.wavelength_m[k];
    found.code_m[k] = seen.code_m[i] + clock_m - SPEED_OF_LIGHT_MPS * group_delay_s[k];
    found.phase_m[k] = within(seen.phase_cycles[i], LARGEST_PHASE_CYCLES) * wavelength_m + clock_m;
    double approach_mps = within(seen.doppler_hz[i], LARGEST_DOPPLER_HZ) * wavelength_m;
    found.rate_mps[k] = SPEED_OF_LIGHT_MPS * drift[k] - approach_mps;
    found.cn0_dbhz[k] = within(std::max(seen.cn0_dbhz[i], 0.0), LARGEST_CN0_DBHZ);
  }
  return found;
}
