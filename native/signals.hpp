// Ranges less all that is modelled at a position: see `Signals` in estimation/frontend/signals.py.
#pragma once

#include "frames.hpp"

// Returns which rows are at least so high, on a spherical Earth.
inline Bools above_mask(py::handle ranges, Floats receiver_m, double mask_rad) {
  auto epoch = Ints::of(ranges, "epoch");
  auto position_m = Floats::of(ranges, "position_m");
  auto above = Bools::zeros({epoch.size()});
  double least = std::sin(mask_rad);
  for (Index i = 0; i < above.size(); ++i) {
    Vector receiver = Vector::at(receiver_m.row(epoch[i], 3));
    Vector line = Vector::at(position_m.row(i, 3)) - receiver;
    above[i] = line.dot(receiver) >= least * std::sqrt(line.dot(line) * receiver.dot(receiver));
  }
  return above;
}

// Returns the columns of `Signals` that are worked out, by name.
inline py::dict linear_columns(py::handle ranges, py::handle sight, Floats receiver_m) {
  constexpr double TROPOSPHERE_SCALE_HEIGHT_M = 7500;
  constexpr double EARTH_RADIUS_MM = 6.371, SHELL_RADIUS_MM = 6.721;  // Klobuchar's, in megametres
  constexpr double NIGHT_DELAY_M = 1.5;  // its least at the zenith, 5 ns (IS-GPS-200 20.3.3.5.2.5)
  constexpr Index GLONASS = 1, NO_CHANNEL = -128;
  auto epoch = Ints::of(ranges, "epoch"), satellite = Ints::of(ranges, "satellite");
  auto band = Ints::of(ranges, "band"), any_channel = Ints::of(ranges, "channel");
  auto beidou_3 = Bools::of(ranges, "beidou_3");
  auto time_s = Floats::of(ranges, "time_s"), code = Floats::of(ranges, "code_m");
  auto phase = Floats::of(ranges, "phase_m"), rate = Floats::of(ranges, "rate_mps");
  auto line = Floats::of(sight, "direction"), range_m = Floats::of(sight, "range_m");
  auto elevation = Floats::of(sight, "elevation_rad"), azimuth = Floats::of(sight, "azimuth_rad");
  auto troposphere_m = Floats::of(sight, "troposphere_m"), own_rate = Floats::of(sight, "rate_mps");
  auto ionosphere_m = Floats::of(sight, "ionosphere_m"), windup_m = Floats::of(sight, "windup_m");
  auto mapping = Floats::of(sight, "ionosphere_mapping");

  Index n = epoch.size();
  auto track = Ints::zeros({n}), kind = Ints::zeros({n}), channel = Ints::zeros({n});
  auto direction = Floats::zeros({n, 3}), ionosphere = Floats::zeros({n, 3});
  auto zenith_m = Floats::zeros({n}), code_m = Floats::zeros({n}), phase_m = Floats::zeros({n});
  auto rate_mps = Floats::zeros({n}), arc_start_s = Floats::zeros({n});
  for (Index i = 0; i < n; ++i) {
    Index system = satellite[i] / SATELLITES_PER_SYSTEM;
    track[i] = satellite[i] * BANDS + band[i];
    kind[i] = (2 * system + beidou_3[i]) * BANDS + band[i];
    channel[i] = system == GLONASS ? any_channel[i] : NO_CHANNEL;

    // Climbing shortens the tropospheric delay, by millimetres a metre, which the phase can see.
    Vector receiver = Vector::at(receiver_m.row(epoch[i], 3));
    Vector along = Vector::at(line.row(i, 3)) +
                   receiver.unit() * (troposphere_m[i] / TROPOSPHERE_SCALE_HEIGHT_M);
    along.store(direction.row(i, 3));
    double common_m = range_m[i] + troposphere_m[i] + along.dot(receiver);
    code_m[i] = code[i] - common_m - ionosphere_m[i];
    phase_m[i] = phase[i] - common_m + ionosphere_m[i] - windup_m[i];
    rate_mps[i] = rate[i] - own_rate[i];
    arc_start_s[i] = std::isnan(phase[i]) ? NaN : time_s[i];

    // The ray pierces the ionosphere's shell this far away, where the model's error is another.
    double zenith_rad = PI / 2 - elevation[i];
    double at_shell_rad = std::asin(EARTH_RADIUS_MM / SHELL_RADIUS_MM * std::sin(zenith_rad));
    double away_mm = SHELL_RADIUS_MM * (zenith_rad - at_shell_rad);
    Vector pierce{1, away_mm * std::sin(azimuth[i]), away_mm * std::cos(azimuth[i])};
    zenith_m[i] = std::max(ionosphere_m[i] / mapping[i], NIGHT_DELAY_M);
    (pierce * (zenith_m[i] * mapping[i])).store(ionosphere.row(i, 3));
  }
  py::dict columns;
  auto add = [&](const char* name, const auto& values) { columns[interned(name)] = values; };
  add("track", track), add("kind", kind), add("channel", channel), add("direction", direction);
  add("zenith_m", zenith_m), add("ionosphere", ionosphere), add("code_m", code_m);
  add("phase_m", phase_m), add("rate_mps", rate_mps), add("arc_start_s", arc_start_s);
  return columns;
}
