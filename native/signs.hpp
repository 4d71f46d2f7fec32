// Whether Doppler and phase run the way that the code does: see formats/mending/signs.py.
#pragma once

#include <map>
#include <set>

#include "ranges.hpp"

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

// How many signals of each system's band speak for and against the written signs.
struct SignVotes {
  Floats doppler_right, doppler_wrong, phase_right, phase_wrong;
  FIELDS(doppler_right, doppler_wrong, phase_right, phase_wrong)
};

// `wavelength_m` is by system and band.
inline SignVotes sign_votes(const Observed& a, const Observed& b, double step_s,
                            Floats wavelength_m) {
  auto key_of = [](const Observed& seen, Index i) {
    return (seen.satellite[i] * 16 + seen.band[i]) * 256 + seen.attribute[i];
  };
  std::map<Index, Index> before, after;
  for (Index i = 0; i < a.band.size(); ++i) before.emplace(key_of(a, i), i);
  for (Index j = 0; j < b.band.size(); ++j) after.emplace(key_of(b, j), j);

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
  Floats votes[2][2];
  allocate(wavelength_m.size(), votes[0][0], votes[0][1], votes[1][0], votes[1][1]);
  for (int kind = 0; kind < 2; ++kind) {
    std::optional<double> clock_mps = common_mps(misfits[kind]);
    if (!clock_mps) continue;
    for (const SignedMisfit& each : misfits[kind]) {
      for (int side = 0; side < 2; ++side) {
        votes[kind][side][each.group] +=
            std::abs(each.mps[side] - *clock_mps) < SignedMisfit::AGREES_MPS &&
            std::abs(each.mps[1 - side] - *clock_mps) > SignedMisfit::DIFFERS_MPS;
      }
    }
  }
  return {votes[0][0], votes[0][1], votes[1][0], votes[1][1]};
}
