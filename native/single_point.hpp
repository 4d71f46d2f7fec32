// A rough position from each epoch's code alone, and how well a position fits that code.
// The atmosphere is left out, so these see errors of tens of metres and more.
#pragma once

#include "dense.hpp"
#include "frames.hpp"
#include "grouped.hpp"

struct Code {
  Vector satellite_m;
  double range_m;
  Index system;

  // Each satellite's lowest-numbered band, by epoch.
  static std::vector<std::vector<Code>> of(py::handle ranges, Index epochs) {
    auto epoch = Ints::of(ranges, "epoch"), satellite = Ints::of(ranges, "satellite");
    auto position_m = Floats::of(ranges, "position_m"), code_m = Floats::of(ranges, "code_m");
    std::vector<std::vector<Code>> codes(epochs);
    for (Index i = 0; i < epoch.size(); ++i) {
      if (i && epoch[i] == epoch[i - 1] && satellite[i] == satellite[i - 1]) continue;
      codes.at(epoch[i]).push_back(
          {Vector::at(position_m.row(i, 3)), code_m[i], satellite[i] / SATELLITES_PER_SYSTEM});
    }
    return codes;
  }

  double residual_m(Vector receiver_m) const {
    return range_m - (satellite_m - receiver_m).length() - sagnac(satellite_m, receiver_m);
  }
};

// Returns NaN where the codes give no position.
inline Vector single_point(const std::vector<Code>& codes, double inlier_m, double widest_m) {
  constexpr int ITERATIONS = 8, N = 4 + SYSTEMS;  // position, clock, and each system's bias
  constexpr double SYSTEM_TIE = 1e-4;  // keeps the systems' clocks together where nothing else does
  constexpr double HIGHEST_M = 1e5;    // a solution further up or down is the equations' other root
  Vector receiver_m{0, 0, 0}, none{NaN, NaN, NaN};
  if (codes.size() < 4) return none;
  for (const Code& code : codes) receiver_m = receiver_m + code.satellite_m;
  receiver_m = receiver_m * (EARTH_RADIUS_M / (receiver_m.length() + 1));
  std::array<double, SYSTEMS> biases_m{};
  double spread_m = NaN;
  for (int iteration = 0; iteration < ITERATIONS; ++iteration) {
    auto residual_m = [&](const Code& each) {
      return each.residual_m(receiver_m) - biases_m.at(each.system);
    };
    Sample residuals(codes.size());
    for (const Code& code : codes) residuals.add(residual_m(code));
    double clock_m = residuals.median();
    spread_m = residuals.median_distance(clock_m);

    std::array<double, N*(N + 1)> normal{};  // the right side is the last column
    for (int i = 0; i < N; ++i) normal[i * (N + 2)] = i < 4 ? 1e-9 : SYSTEM_TIE;
    for (const Code& code : codes) {
      std::array<double, N + 1> row{};
      (receiver_m - code.satellite_m).unit().store(row.data());
      row[3] = 1, row[N] = residual_m(code) - clock_m;
      row[4 + code.system] = iteration >= ITERATIONS / 2;  // earlier, it would absorb the curvature
      double weight = 1 / (1 + square(row[N] / (inlier_m + 2 * spread_m)));
      for (int i = 0; i < N; ++i) {
        add_scaled(&normal[i * (N + 1)], weight * row[i], row.data(), N + 1);
      }
    }
    if (!eliminate(normal.data(), N, N + 1, 0, N)) return none;
    std::array<double, N> step;
    substitute(normal.data(), N, step.data());
    receiver_m = receiver_m + Vector::at(step.data());
    for (int k = 0; k < SYSTEMS; ++k) biases_m[k] += step[4 + k];
  }
  bool found = std::abs(receiver_m.length() - EARTH_RADIUS_M) < HIGHEST_M && spread_m < widest_m;
  return found ? receiver_m : none;
}

inline Floats single_points(py::handle ranges, Index epochs, py::handle tuning) {
  double inlier_m = number(tuning, "rough_inlier_m"), widest_m = number(tuning, "rough_spread_m");
  auto codes = Code::of(ranges, epochs);
  auto positions_m = Floats::zeros({epochs, 3});
  for (Index k = 0; k < epochs; ++k) {
    single_point(codes[k], inlier_m, widest_m).store(positions_m.row(k, 3));
  }
  return positions_m;
}

inline Floats misfits_m(py::handle ranges, Floats position_m) {
  Vector receiver_m{position_m[0], position_m[1], position_m[2]};
  std::vector<Code> codes = Code::of(ranges, 1)[0];
  std::array<Sample, SYSTEMS> residuals;
  for (const Code& code : codes) residuals.at(code.system).add(code.residual_m(receiver_m));
  std::array<double, SYSTEMS> clocks_m;
  Index clocks = 0;
  for (int k = 0; k < SYSTEMS; ++k) clocks += std::isfinite(clocks_m[k] = residuals[k].median());
  std::vector<double> sizes_m;
  for (const Code& code : codes) {
    double size_m = std::abs(code.residual_m(receiver_m) - clocks_m[code.system]);
    sizes_m.push_back(std::isnan(size_m) ? HUGE_VAL : size_m);
  }
  std::sort(sizes_m.begin(), sizes_m.end());
  auto found = Floats::zeros({Index(sizes_m.size()) - clocks});
  for (Index i = 0; i < found.size(); ++i) found[i] = sizes_m[clocks + i];
  return found;
}
