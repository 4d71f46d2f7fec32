// What the Dopplers and the phases' rates say: see doppler.py and standstill.py in sensors/gnss.
#pragma once

#include "grouped.hpp"
#include "jacobian.hpp"
#include "links.hpp"

// Returns each phase's rate over its last step, as a Doppler would give it, or NaN.
inline Floats phase_rates_mps(const Signals& signals, const Links& links, Floats near_m) {
  constexpr double LONGEST_RATE_S = 2.5;  // a longer mean says little of the velocity at its end
  auto found = Floats::zeros({signals.epoch.size()});
  for (Index i = 0; i < found.size(); ++i) {
    Index earlier = links.earlier[i];
    double step_s = links.on_arc[i] ? signals.time_s[i] - signals.time_s[earlier] : NaN;
    found[i] = NaN;
    if (!(step_s < LONGEST_RATE_S)) continue;
    Vector turned = signals.towards(i) - signals.towards(earlier);
    double turned_m = turned.dot(Vector::at(near_m.row(signals.epoch[i], 3)));
    found[i] = (signals.phase_m[i] - signals.phase_m[earlier] + turned_m) / step_s;
  }
  return found;
}

// The columns are the velocity, the drift and the shortfall.
inline Equations doppler_equations(const Signals& signals, Ints use, Floats velocity_mps,
                                   Floats shortfall, double scattered_dbhz, double moving_mps) {
  Equations found(use.size(), 1, 5);
  for (Index row = 0; row < use.size(); ++row) {
    Index i = use[row], epoch = signals.epoch[i];
    double scattered = 1 / (1 + power_ratio(signals.cn0_dbhz[i] - scattered_dbhz));
    // Near rest the estimated velocity is mostly noise, of which any Doppler would fall short.
    Vector velocity = Vector::at(velocity_mps.row(epoch, 3));
    double sure = velocity.dot(velocity) / (velocity.dot(velocity) + square(moving_mps));
    double by_shortfall = signals.towards(i).dot(velocity) * sure * scattered;
    auto [x, y, z] = signals.towards(i) * (std::min(shortfall[epoch], 1.0) * scattered - 1);
    // The velocity's slopes have the present shortfall already.
    found.add(signals.rate_mps[i] + by_shortfall * shortfall[epoch], 1, {x, y, z, 1, by_shortfall});
  }
  return found;
}

// Returns for each epoch how well its rates fit a standing antenna, from 0 to 1.
inline Floats still_shares(const Signals& signals, const Links& links, Floats position_m,
                           Floats drift_mps, double sd_mps, double floor_mps, double fitting_sds) {
  Index epochs = drift_mps.size();
  Floats phase_mps = phase_rates_mps(signals, links, position_m), fits, count;
  Floats clock_mps = medians(phase_mps, signals.epoch, epochs);
  allocate(epochs, fits, count);
  for (Index i = 0; i < phase_mps.size(); ++i) {
    Index k = signals.epoch[i];
    double off_mps = signals.rate_mps[i] - drift_mps[k];
    if (std::isnan(off_mps)) off_mps = phase_mps[i] - clock_mps[k];
    if (!std::isfinite(off_mps) || !links.has_carrier[k]) continue;
    double variance = square(sd_mps * signals.thermal_scale[i]) + square(floor_mps);
    fits[k] += 1 / (1 + square(off_mps / fitting_sds) / variance), ++count[k];
  }
  for (Index k = 0; k < epochs; ++k) fits[k] /= std::max(count[k], 1.0);
  return fits;
}

// Returns the precision of each velocity's three rows. It fades as the speed grows.
inline Floats still_precision(Floats pulls, double still_mps, double moving_mps, Floats off_mps) {
  auto found = Floats::zeros({pulls.size(), 3});
  for (Index k = 0; k < pulls.size(); ++k) {
    Vector off = Vector::at(off_mps.row(k, 3));
    double loose = (square(still_mps) + off.dot(off)) * (1 + off.dot(off) / square(moving_mps));
    std::fill_n(found.row(k, 3), 3, pulls[k] / loose);
  }
  return found;
}
