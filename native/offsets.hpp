// Offsets of the position that one epoch's codes suggest: see divergence.py and separation.py in
// sensors/gnss.
#pragma once

#include "grouped.hpp"
#include "signals.hpp"

// The normal equations of an offset, beside which the clock is free.
class OffsetFit {
 public:
  void add(Vector towards, double residual_m, double weight) {
    double own[]{-towards.x, -towards.y, -towards.z, residual_m, 1};
    for (int a = 0; a < 5; ++a) add_scaled(sums_[a], weight * own[a], own, 5);
  }

  // The matrix is in columns 0 to 2, and the vector in column 3.
  double operator()(int a, int b) const {
    return sums_[a][b] - sums_[a][4] * sums_[4][b] / sums_[4][4];
  }

  // Returns the offset and the clock.
  std::pair<Vector, double> solved() const {
    auto row = [&](int a) { return Vector{(*this)(a, 0), (*this)(a, 1), (*this)(a, 2)}; };
    Vector x = row(0), y = row(1), z = row(2), pull = row(3);
    Vector offset = Vector{y.cross(z).dot(pull), z.cross(x).dot(pull), x.cross(y).dot(pull)} *
                    (1 / x.dot(y.cross(z)));
    return {offset, (sums_[4][3] - offset.dot(Vector::at(sums_[4]))) / sums_[4][4]};
  }

 private:
  double sums_[5][5] = {};
};

// Returns the epochs of the codes in `use`, and each one's [matrix | vector], (epochs, 3, 4).
inline std::pair<Ints, Floats> offset_equations(const Signals& signals, Ints use, Floats residual_m,
                                                double sd_m, double kernel_width) {
  std::vector<Index> edges;
  for (Index row = 0; row < use.size(); ++row) {
    if (!row || signals.epoch[use[row]] != signals.epoch[use[row - 1]]) edges.push_back(row);
  }
  Index count = edges.size();
  edges.push_back(use.size());
  auto epochs = Ints::zeros({count});
  auto equations = Floats::zeros({count, 3, 4});
  auto variance = [&](Index row) { return square(sd_m * signals.thermal_scale[use[row]]); };
  for (Index k = 0; k < count; ++k) {
    // The kernel widens with the residuals, or it would overlook a large error of the estimate.
    double sizes = 0, weights = 0;
    for (Index row = edges[k]; row < edges[k + 1]; ++row) {
      sizes += std::abs(residual_m[row]) / variance(row), weights += 1 / variance(row);
    }
    OffsetFit fit;
    for (Index row = edges[k]; row < edges[k + 1]; ++row) {
      double off = square(residual_m[row] / kernel_width) / (variance(row) + square(sizes / weights));
      fit.add(signals.towards(use[row]), residual_m[row], 1 / variance(row) / (1 + off));
    }
    epochs[k] = signals.epoch[use[edges[k]]];
    for (int at = 0; at < 12; ++at) equations(k, at) = fit(at / 4, at % 4);
  }
  return {epochs, equations};
}

// Returns at each epoch the codes' position less the phases', or zero if they agree.
inline Floats divergences_m(const Signals& signals, Index epochs, Index fewest, double least_m,
                            double clearly) {
  auto found = Floats::zeros({epochs, 3});
  auto apart_m = [&](Index i) { return signals.code_m[i] - signals.phase_m[i] - signals.shift_m[i]; };
  for (Index k = 0; k < epochs; ++k) {
    std::vector<Index> own;  // one signal of each satellite
    Sample aparts;
    for (Index i = signals.epoch.place_of(k), end = signals.epoch.place_of(k + 1); i < end; ++i) {
      bool is_new = own.empty() || signals.satellite[i] != signals.satellite[own.back()];
      if (is_new && signals.arc_start_s[i] < signals.time_s[i]) {
        own.push_back(i), aparts.add(apart_m(i));
      }
    }
    Index count = own.size();
    if (count < std::max<Index>(fewest, 1)) continue;
    double common_m = aparts.median();
    if (!(aparts.median_distance(common_m) > least_m)) continue;

    // A young arc has seen only a part of the drift.
    auto start_s = [&](Index i) { return signals.arc_start_s[i]; };
    std::sort(own.begin(), own.end(), [&](Index a, Index b) { return start_s(a) < start_s(b); });
    double latest_s = start_s(own.at(std::max(fewest, count / 2) - 1));
    while (start_s(own.back()) > latest_s) own.pop_back();
    OffsetFit fit;
    Sample kept;
    for (Index i : own) fit.add(signals.towards(i), apart_m(i) - common_m, 1), kept.add(apart_m(i));
    auto [shift_m, clock_m] = fit.solved();
    double parted_m = 0, left_m = 0, middle_m = kept.median();
    for (Index i : own) {
      parted_m += std::abs(apart_m(i) - middle_m);
      left_m += std::abs(apart_m(i) - common_m - clock_m + signals.towards(i).dot(shift_m));
    }
    if (clearly * left_m < parted_m) shift_m.store(found.row(k, 3));
  }
  return found;
}
