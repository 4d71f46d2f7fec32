// Which observations are usable, and their values in metres: see gnss/model.py.
#pragma once

#include <tuple>

#include "frames.hpp"

// Returns each satellite's current ephemeris, or -1, from the timetable of gnss/broadcast.py.
inline Ints current_ephemerides(Ints starts, Ints ends, Ints choices, Ints satellite,
                                Floats time_s) {
  constexpr Index END_OF_TIME_S = Index(1) << 33;  // of `timeline_key` in gnss/validity.py
  auto found = Ints::zeros({satellite.size()});
  const Index* first = starts.size() ? &starts[0] : nullptr;
  for (Index i = 0; i < found.size(); ++i) {
    found[i] = -1;
    if (satellite[i] <= 0 || satellite[i] >= SYSTEMS * SATELLITES_PER_SYSTEM) continue;
    if (!(std::abs(time_s[i]) < END_OF_TIME_S)) continue;
    Index key = satellite[i] * 2 * END_OF_TIME_S + Index(time_s[i]);
    Index slot = std::upper_bound(first, first + starts.size(), key) - first - 1;
    if (slot >= 0 && key <= ends[slot]) found[i] = choices[slot];
  }
  return found;
}

// Returns the rows of the preferred usable signal of each epoch, satellite and band, in that order,
// with their channels and wavelengths, and which of them a single-band model uses.
inline py::tuple usable_signals(py::handle seen, Ints epoch, Ints ephemeris, Ints sent_channel,
                                Floats wavelengths_m, Ints ranks, Ints first_bands) {
  // True ranges are 19,000 to 46,000 km; the rest is room for the receiver's clock error.
  constexpr double SHORTEST_CODE_M = 5e6, LONGEST_CODE_M = 1e8;
  constexpr Index LOWEST_CHANNEL = -7, CHANNELS = 14, ASCII = 128;
  auto satellite = Ints::of(seen, "satellite"), band = Ints::of(seen, "band");
  auto attribute = Ints::of(seen, "attribute"), given_channel = Ints::of(seen, "channel");
  auto code_m = Floats::of(seen, "code_m");
  auto is_channel = [&](Index value) {
    return value >= LOWEST_CHANNEL && value < LOWEST_CHANNEL + CHANNELS;
  };
  struct Usable {
    Index signal, rank, row, channel;
    double wavelength_m;
  };
  std::vector<Usable> all;
  for (Index i = 0; i < epoch.size(); ++i) {
    if (ephemeris[i] < 0 || band[i] < 0 || band[i] >= BANDS) continue;
    Index channel = is_channel(given_channel[i]) ? given_channel[i] : sent_channel[ephemeris[i]];
    Index slot = satellite[i] / SATELLITES_PER_SYSTEM * BANDS + band[i];
    Index column = is_channel(channel) ? channel - LOWEST_CHANNEL : CHANNELS;
    double length_m = wavelengths_m(slot, column);
    if (length_m > 0 && code_m[i] > SHORTEST_CODE_M && code_m[i] < LONGEST_CODE_M) {
      Index signal = (epoch[i] * SYSTEMS * SATELLITES_PER_SYSTEM + satellite[i]) * BANDS + band[i];
      all.push_back({signal, ranks(slot, attribute[i] & (ASCII - 1)), i, channel, length_m});
    }
  }
  std::sort(all.begin(), all.end(), [](const Usable& a, const Usable& b) {
    return std::tie(a.signal, a.rank, a.row) < std::tie(b.signal, b.rank, b.row);
  });
  auto same = [](const Usable& a, const Usable& b) { return a.signal == b.signal; };
  Index n = std::unique(all.begin(), all.end(), same) - all.begin();

  auto rows = Ints::zeros({n}), channel = Ints::zeros({n});
  auto wavelength_m = Floats::zeros({n});
  auto first_band = Bools::zeros({n});
  for (Index k = 0; k < n; ++k) {
    Index i = rows[k] = all[k].row, usual = first_bands[satellite[i] / SATELLITES_PER_SYSTEM];
    channel[k] = all[k].channel, wavelength_m[k] = all[k].wavelength_m;
    // Some receivers track BeiDou's B1C, which is band 1, and not its B1I, which would come next.
    bool usual_follows = k + 1 < n && all[k + 1].signal == all[k].signal - band[i] + usual;
    first_band[k] = band[i] == usual || (band[i] == 1 && !usual_follows);
  }
  return py::make_tuple(rows, channel, wavelength_m, first_band);
}

// Returns these rows' code, phase, rate and C/N0, without what their satellites' clocks add.
inline py::tuple in_metres(py::handle seen, Ints rows, Floats wavelength_m, py::handle states) {
  constexpr double LARGEST_PHASE_CYCLES = 1e10;  // all that RINEX can hold
  constexpr double LARGEST_DOPPLER_HZ = 1e5;  // orbits give 5 kHz, and a poor oscillator some tens
  constexpr double LARGEST_CN0_DBHZ = 70;
  // Zero stands for "not measured".
  auto within = [](double value, double limit) {
    return std::abs(value) < limit && value != 0 ? value : NaN;
  };
  auto code = Floats::of(seen, "code_m"), cycles = Floats::of(seen, "phase_cycles");
  auto doppler_hz = Floats::of(seen, "doppler_hz"), cn0 = Floats::of(seen, "cn0_dbhz");
  auto clock_s = Floats::of(states, "clock_s"), drift = Floats::of(states, "drift_s_per_s");
  auto group_delay_s = Floats::of(states, "group_delay_s");
  Index n = rows.size();
  auto code_m = Floats::zeros({n}), phase_m = Floats::zeros({n});
  auto rate_mps = Floats::zeros({n}), cn0_dbhz = Floats::zeros({n});
  for (Index k = 0; k < n; ++k) {
    Index i = rows[k];
    double clock_m = SPEED_OF_LIGHT_MPS * clock_s[k];
    code_m[k] = code[i] + clock_m - SPEED_OF_LIGHT_MPS * group_delay_s[k];
    phase_m[k] = within(cycles[i], LARGEST_PHASE_CYCLES) * wavelength_m[k] + clock_m;
    double approach_mps = within(doppler_hz[i], LARGEST_DOPPLER_HZ) * wavelength_m[k];
    rate_mps[k] = SPEED_OF_LIGHT_MPS * drift[k] - approach_mps;
    cn0_dbhz[k] = within(std::max(cn0[i], 0.0), LARGEST_CN0_DBHZ);
  }
  return py::make_tuple(code_m, phase_m, rate_mps, cn0_dbhz);
}
