// How the signals of consecutive epochs follow each other.
#pragma once

#include <utility>

#include "signals.hpp"

struct Links {
  Ints earlier;       // each signal's latest row at an earlier epoch, or -1
  Bools follows;      // it was also seen at the epoch just before
  Bools on_arc;       // its phase goes on from there without a slip
  Ints bands;         // how many signals its satellite has at that epoch
  Bools has_carrier;  // by epoch: most signals have a Doppler or a phase that shows the motion
  FIELDS(earlier, follows, on_arc, bands, has_carrier)
};

inline Links links(Ints epoch, Ints track, Floats time_s, Floats arc_start_s, Floats rate_mps,
                   Index epochs) {
  Links found;
  allocate(epoch.size(), found.earlier, found.follows, found.on_arc, found.bands);
  allocate(epochs, found.has_carrier);
  std::vector<std::int32_t> latest(SYSTEMS * SATELLITES_PER_SYSTEM * BANDS, -1), lead(epochs);
  require(epoch.size() <= INT32_MAX, "too many signals");
  for (Index i = 0, first = 0; i < epoch.size(); ++i) {
    Index before = found.earlier[i] = std::exchange(latest.at(track[i]), i);
    found.follows[i] = before >= 0 && epoch[before] == epoch[i] - 1;
    found.on_arc[i] = found.follows[i] && arc_start_s[before] == arc_start_s[i];
    if (epoch[i] != epoch[first] || track[i] / BANDS != track[first] / BANDS) first = i;
    for (Index band = first; band <= i; ++band) found.bands[band] = i + 1 - first;
    lead.at(epoch[i]) += std::isfinite(rate_mps[i]) || arc_start_s[i] < time_s[i] ? 1 : -1;
  }
  for (Index k = 0; k < epochs; ++k) found.has_carrier[k] = lead[k] > 0;
  return found;
}
