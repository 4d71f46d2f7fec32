// How a span's signals follow each other: see `Span` in estimation/graph/span.py.
#pragma once

#include <utility>

#include "frames.hpp"

constexpr double TYPICAL_CN0_DBHZ = 40;  // as in estimation/frontend/signals.py

// Returns the span's columns from `counted` to `has_carrier`.
inline py::tuple links(py::handle signals, Index epochs, bool continued) {
  auto epoch = Ints::of(signals, "epoch"), satellite = Ints::of(signals, "satellite");
  auto track = Ints::of(signals, "track");
  auto time_s = Floats::of(signals, "time_s"), arc_start_s = Floats::of(signals, "arc_start_s");
  auto rate_mps = Floats::of(signals, "rate_mps"), cn0_dbhz = Floats::of(signals, "cn0_dbhz");
  Index n = epoch.size();
  auto counted = Bools::zeros({n}), follows = Bools::zeros({n}), on_arc = Bools::zeros({n});
  auto earlier = Ints::zeros({n}), bands = Ints::zeros({n});
  auto thermal_scale = Floats::zeros({n});
  std::vector<Index> latest(SYSTEMS * SATELLITES_PER_SYSTEM * BANDS, -1), lead(epochs);
  for (Index i = 0, first_band = 0; i < n; ++i) {
    Index before = earlier[i] = std::exchange(latest.at(track[i]), i);
    counted[i] = epoch[i] >= continued;
    follows[i] = before >= 0 && epoch[before] == epoch[i] - 1;
    on_arc[i] = follows[i] && arc_start_s[before] == arc_start_s[i];
    if (epoch[i] != epoch[first_band] || satellite[i] != satellite[first_band]) first_band = i;
    for (Index band = first_band; band <= i; ++band) bands[band] = i + 1 - first_band;
    thermal_scale[i] = std::exp((TYPICAL_CN0_DBHZ - cn0_dbhz[i]) * (std::log(10) / 20));
    lead.at(epoch[i]) += std::isfinite(rate_mps[i]) || arc_start_s[i] < time_s[i] ? 1 : -1;
  }
  auto has_carrier = Bools::zeros({epochs});
  for (Index k = 0; k < epochs; ++k) has_carrier[k] = lead[k] > 0;
  return py::make_tuple(counted, earlier, follows, on_arc, bands, thermal_scale, has_carrier);
}

// Returns the signals' misfits: see estimation/graph/misfits.py. Each of the `groups` is None, or
// its rows' signals and residuals.
inline Floats misfits(py::handle span, py::list groups, Floats velocity_mps) {
  py::object signals = field(span, "signals"), tuning = field(span, "tuning");
  auto epoch = Ints::of(signals, "epoch"), earlier = Ints::of(span, "earlier");
  auto known = Floats::of(signals, "misfit"), step_s = Floats::of(span, "step_s");
  auto follows = Bools::of(span, "follows");
  double scale = number(field(span, "settings"), "prior_scale");
  double largest = number(tuning, "largest_misfit");
  auto [memory_m, memory_s] = numbers<2>(tuning, "misfit_memory");

  Index kinds = groups.size();
  auto misfit = Floats::zeros({epoch.size(), kinds});
  for (Index kind = 0; kind < kinds; ++kind) {
    if (groups[kind].is_none()) continue;
    py::tuple group = groups[kind];
    Ints signal(group[0]);
    auto values = Floats::of(group[1], "values"), sigma = Floats::of(group[1], "sigma");
    for (Index row = 0; row < signal.size(); ++row) {
      double size = std::log1p(square(values(row, 0) / sigma(row, 0)) * scale) / 2;
      if (signal[row] >= 0) misfit(signal[row], kind) = std::min(size, largest);
    }
  }
  double kept = 0;  // of the signal's earlier misfit, in a running mean
  for (Index i = 0; i < epoch.size(); ++i) {
    if (epoch[i] && (i == 0 || epoch[i] != epoch[i - 1])) {
      double speed_mps = Vector::at(velocity_mps.row(epoch[i], 3)).length();
      kept = std::exp(-step_s[epoch[i] - 1] * (speed_mps / memory_m + 1 / memory_s));
    }
    for (Index kind = 0; kind < kinds; ++kind) {
      double &own = misfit(i, kind), before = follows[i] ? misfit(earlier[i], kind) : 0;
      own = epoch[i] ? own + kept * (before - own) : known(i, kind);
    }
  }
  return misfit;
}
