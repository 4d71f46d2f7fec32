// Whether Doppler and phase run the way that the code does: see formats/mending/signs.py.
#pragma once

#include <map>
#include <optional>
#include <set>

#include "frames.hpp"

// By how much a signal's code rate differs from its Doppler's or phase's, with either sign.
struct SignedMisfit {
  static constexpr double AGREES_MPS = 15, DIFFERS_MPS = 60;
  Index satellite, group;
  std::array<double, 2> mps;  // as written, and reversed

  bool agrees(double clock_mps) const {
    return std::min(std::abs(mps[0] - clock_mps), std::abs(mps[1] - clock_mps)) < AGREES_MPS;
  }
};

// Returns what most signals' misfits have in common, if anything.
inline std::optional<double> common_mps(const std::vector<SignedMisfit>& all) {
  constexpr std::size_t MAX_CANDIDATES = 12;   // signals that are tried for it
  constexpr std::size_t LEAST_SATELLITES = 3;  // to tell the clock's part from the satellites'
  std::vector<std::pair<double, std::size_t>> candidates;  // each with its support
  for (int side = 0; side < 2; ++side) {
    for (std::size_t i = 0; i < all.size(); i += 1 + all.size() / MAX_CANDIDATES) {
      auto agrees = [&](const SignedMisfit& each) { return each.agrees(all[i].mps[side]); };
      candidates.emplace_back(all[i].mps[side], std::count_if(all.begin(), all.end(), agrees));
    }
  }
  if (candidates.empty()) return {};
  auto [best_mps, support] = *std::max_element(candidates.begin(), candidates.end(),
                                               [](auto a, auto b) { return a.second < b.second; });
  for (auto [mps, count] : candidates) {  // a rival as good means that all satellites move alike
    if (count == support && std::abs(mps - best_mps) > SignedMisfit::DIFFERS_MPS) return {};
  }
  std::set<Index> satellites;
  for (const SignedMisfit& each : all) {
    if (each.agrees(best_mps)) satellites.insert(each.satellite);
  }
  if (2 * support <= all.size() || satellites.size() < LEAST_SATELLITES) return {};
  return best_mps;
}

// Returns how many signals speak for and against the written sign, (Doppler and phase, 2, groups).
// `wavelength_m` is by group.
inline Floats sign_votes(py::handle first, py::handle second, double step_s, Floats wavelength_m) {
  struct Seen {
    Ints satellite, band, attribute;
    Floats code_m, phase_cycles, doppler_hz;
    Index key(Index i) const { return (satellite[i] * 16 + band[i]) * 256 + attribute[i]; }
  };
  auto read = [](py::handle table) {
    return Seen{Ints::of(table, "satellite"),      Ints::of(table, "band"),
                Ints::of(table, "attribute"),      Floats::of(table, "code_m"),
                Floats::of(table, "phase_cycles"), Floats::of(table, "doppler_hz")};
  };
  Seen a = read(first), b = read(second);
  std::map<Index, Index> before, after;
  for (Index i = 0; i < a.band.size(); ++i) before.emplace(a.key(i), i);
  for (Index j = 0; j < b.band.size(); ++j) after.emplace(b.key(j), j);

  std::array<std::vector<SignedMisfit>, 2> misfits;
  for (auto [key, i] : before) {
    if (!after.count(key)) continue;
    Index j = after[key], group = a.satellite[i] / SATELLITES_PER_SYSTEM * BANDS + a.band[i];
    double code_mps = (b.code_m[j] - a.code_m[i]) / step_s;
    double rates_hz[] = {-(a.doppler_hz[i] + b.doppler_hz[j]) / 2,
                         (b.phase_cycles[j] - a.phase_cycles[i]) / step_s};
    for (int kind = 0; kind < 2; ++kind) {
      double rate_mps = rates_hz[kind] * wavelength_m[group];
      if (!std::isfinite(code_mps - rate_mps)) continue;
      misfits[kind].push_back({a.satellite[i], group, {code_mps - rate_mps, code_mps + rate_mps}});
    }
  }
  Index groups = wavelength_m.size();
  auto votes = Floats::zeros({2, 2, groups});
  for (int kind = 0; kind < 2; ++kind) {
    std::optional<double> clock_mps = common_mps(misfits[kind]);
    if (!clock_mps) continue;
    for (const SignedMisfit& each : misfits[kind]) {
      for (int side = 0; side < 2; ++side) {
        votes(kind, side * groups + each.group) +=
            std::abs(each.mps[side] - *clock_mps) < SignedMisfit::AGREES_MPS &&
            std::abs(each.mps[1 - side] - *clock_mps) > SignedMisfit::DIFFERS_MPS;
      }
    }
  }
  return votes;
}
