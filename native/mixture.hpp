// What the mixture of noise/anchored.py says of each residual.
#pragma once

#include "dense.hpp"

class Mixture {
 public:
  static constexpr int K = 3;  // direct, reflected, blunder

  // What each component says of one residual.
  struct Expectation {
    double weight[K], sd[K];
    double sharpness[K];  // one over the sd, once that is widened by the doubt about the solution
    double shift[K];      // the mean over `sd`
    double z[K];          // the residual less the mean, times `sharpness`
    double responsibility[K];
    double trust[K];  // the responsibility, times Student's weight in the last component
    double density;   // of the whole mixture, times the root of two pi
    double value;
  };

  Mixture(py::handle shape, py::handle learning, py::handle residuals, double caution)
      : odds_(Floats::of(shape, "odds")),
        spread_(Floats::of(shape, "spread")),
        shift_(Floats::of(shape, "shift")),
        values_(optional(residuals, "held_out")),
        sigma_(Floats::of(residuals, "sigma")),
        conditions_(field(residuals, "conditions").cast<Array<float>>()),
        doubt_(optional(residuals, "doubt")),
        lean_(optional(residuals, "lean")),
        narrowest_(number(learning, "narrowest")),
        widening_(number(learning, "widening")),
        dof_(number(learning, "tail_dof")),
        caution_(caution),
        // The peak of Student's density, over a Gaussian's.
        peak_(std::tgamma((dof_ + 1) / 2) / std::tgamma(dof_ / 2) * std::sqrt(2 / dof_)) {
    if (!values_) values_ = Floats::of(residuals, "values");
    require(odds_.rows() == K, "the mixture must have three components");
  }

  Index count() const { return sigma_.rows(); }
  Index features() const { return conditions_ ? 1 + conditions_.width() : 1; }
  double doubt(Index i) const { return doubt_ ? doubt_(i, 0) : 0; }
  double lean(Index i) const { return lean_ ? lean_[i] : 1; }
  const float* conditions(Index i) const {
    return conditions_ ? conditions_.row(i, conditions_.width()) : nullptr;
  }

  Expectation expect(Index i) const {
    Expectation seen;
    Index known = features() - 1;
    const float* own = conditions(i);
    auto linear = [&](const Floats& coefficients, int k) {
      const double* row = coefficients.row(k, 1 + known);
      double sum = row[0];
      for (Index j = 0; j < known; ++j) sum += row[1 + j] * own[j];
      return sum;
    };
    double weights = 0, least = narrowest_, first_odds = linear(odds_, 0), tail = 1;
    seen.value = values_(i, 0), seen.density = 0;
    for (int k = 0; k < K; ++k) {
      weights += seen.weight[k] = k ? std::exp(linear(odds_, k) - first_odds) : 1;
      double relative = std::max(std::exp(linear(spread_, k)), least);
      least = widening_ * relative;
      double sd = seen.sd[k] = relative * caution_ * sigma_(i, 0);
      double sharpness = seen.sharpness[k] = 1 / std::sqrt(sd * sd + doubt(i));
      seen.shift[k] = shift_[k] * lean(i);
      double z = seen.z[k] = (seen.value - seen.shift[k] * sd) * sharpness, density;
      if (k < K - 1) {
        density = std::exp(-0.5 * std::min(z * z, 400.0));
      } else {  // the tail never underflows, so the densities need no logarithms
        tail = 1 / (1 + z * z / dof_);
        density = peak_ * std::exp((dof_ + 1) / 2 * std::log(tail));
      }
      seen.density += seen.responsibility[k] = seen.weight[k] * density * sharpness;
    }
    for (int k = 0; k < K; ++k) {
      seen.weight[k] /= weights;
      seen.trust[k] = seen.responsibility[k] /= seen.density;
    }
    seen.trust[K - 1] *= tail * (dof_ + 1) / dof_;
    seen.density /= weights;
    return seen;
  }

 private:
  Floats odds_, spread_, shift_, values_, sigma_;
  Array<float> conditions_;  // precise enough, and half the memory
  Floats doubt_, lean_;
  double narrowest_, widening_, dof_, caution_, peak_;
};

inline Floats components(py::handle shape, py::handle learning, py::handle residuals) {
  Mixture mixture(shape, learning, residuals, 1);
  auto found = Floats::zeros({3, mixture.count(), Mixture::K});
  for (Index i = 0; i < mixture.count(); ++i) {
    auto seen = mixture.expect(i);
    for (Index k = 0, at = i * Mixture::K; k < Mixture::K; ++k, ++at) {
      found(0, at) = seen.weight[k], found(1, at) = seen.shift[k] * seen.sd[k];
      found(2, at) = seen.sd[k];
    }
  }
  return found;
}

inline Floats densities(py::handle shape, py::handle learning, py::handle residuals) {
  Mixture mixture(shape, learning, residuals, number(learning, "caution"));
  auto found = Floats::zeros({mixture.count()});
  for (Index i = 0; i < mixture.count(); ++i) found[i] = mixture.expect(i).density;
  return found;
}

// The E-step: the slopes and the expected curvatures of the log likelihood, by the coefficients of
// the odds and the spread, and by the shifts. Each residual stands for `count`.
inline py::tuple derivatives(py::handle shape, py::handle learning, py::handle residuals,
                             Floats count) {
  constexpr int K = Mixture::K;
  Mixture mixture(shape, learning, residuals, 1);
  Index n = mixture.count(), f = mixture.features();
  auto slope = Floats::zeros({2 * K, f}), curvature = Floats::zeros({2 * K, f, f});
  auto by_shift = Floats::zeros({2, K}), sizes = Floats::zeros({2, n});
  std::vector<double> features(f, 1), outer(f * f);
  for (Index i = 0; i < n; ++i) {
    auto seen = mixture.expect(i);
    std::copy_n(mixture.conditions(i), f - 1, features.begin() + 1);
    for (Index a = 0; a < f; ++a) {
      for (Index b = 0; b < f; ++b) outer[a * f + b] = features[a] * features[b];
    }
    auto add = [&](int row, double own_slope, double own_curvature) {
      add_scaled(slope.row(row, f), count[i] * own_slope, features.data(), f);
      add_scaled(curvature.row(row, f * f), count[i] * own_curvature, outer.data(), f * f);
    };
    double log_usual = 0;
    for (int k = 0; k < K; ++k) {
      double own = seen.sd[k] * seen.sharpness[k], pull = seen.trust[k] * seen.z[k];
      double stretch = pull * (seen.z[k] * own + seen.shift[k]) - own * seen.responsibility[k];
      add(k, seen.responsibility[k] - seen.weight[k], seen.weight[k]);
      add(K + k, own * stretch, seen.responsibility[k] * own * own * (2 + square(seen.shift[k])));
      by_shift(0, k) += count[i] * pull * own * mixture.lean(i);
      by_shift(1, k) += count[i] * seen.trust[k] * square(own * mixture.lean(i));
      log_usual += seen.weight[k] * std::log(seen.sd[k]);
    }
    sizes(0, i) = std::abs(seen.value) / std::exp(log_usual), sizes(1, i) = seen.sd[0];
  }
  return py::make_tuple(slope, curvature, by_shift, sizes);
}

// The M-step: one Newton step on the log posterior, from the model's present `shape` and the
// `derivatives` there. Returns the new odds, spread and shift.
inline py::tuple maximised(py::handle model, py::handle shape, Floats slope, Floats curvature,
                           Floats by_shift) {
  constexpr int K = Mixture::K;
  constexpr double LONGEST_STEP = 0.7;  // in any logarithm, which keeps it from overshooting
  py::object prior = field(model, "prior"), learning = field(model, "learning");
  double worth = number(learning, "prior_count"), slope_worth = number(learning, "slope_count");
  Index f = slope.width();
  std::vector<double> system(f * (f + 1)), step(f);
  auto stepped = [&](const char* name, int first) {
    auto present = Floats::of(shape, name), usual = Floats::of(prior, name);
    auto better = Floats::zeros({K, f});
    for (int k = 0; k < K; ++k) {
      for (Index a = 0; a < f; ++a) {
        double *row = &system[a * (f + 1)], own_worth = a ? slope_worth : worth;
        std::copy_n(curvature.row(first + k, f * f) + a * f, f, row);
        row[a] += own_worth;
        row[f] = slope(first + k, a) + own_worth * (usual(k, a) - present(k, a));
      }
      std::fill(step.begin(), step.end(), 0.0);
      if (eliminate(system.data(), f, f + 1, 0, f)) substitute(system.data(), f, step.data());
      double excess = 1;
      for (double each : step) excess = std::max(excess, std::abs(each) / LONGEST_STEP);
      for (Index a = 0; a < f; ++a) better(k, a) = present(k, a) + step[a] / excess;
    }
    return better;
  };

  auto present = Floats::of(shape, "shift"), usual = Floats::of(prior, "shift");
  auto shift = Floats::zeros({K});
  for (int k = 0; k < K; ++k) {
    double pull = by_shift(0, k) + worth * (usual[k] - present[k]);
    double largest = usual[k] > 0 ? number(learning, "largest_shift") : 0;
    shift[k] = std::clamp(present[k] + pull / (by_shift(1, k) + worth), 0.0, largest);
  }
  return py::make_tuple(stepped("odds", 0), stepped("spread", K), shift);
}

// Each residual gets the Gaussian with the slope and the curvature of the mixture's log density.
// One that the components disagree about so still pulls, but adds little certainty.
inline py::tuple assign(py::handle shape, py::handle learning, py::handle residuals) {
  Mixture mixture(shape, learning, residuals, number(learning, "caution"));
  double least_curvature = number(learning, "least_curvature");
  Index n = mixture.count();
  auto mean = Floats::zeros({n, 1}), information = Floats::zeros({n, 1, 1});
  auto component = Ints::zeros({n});
  for (Index i = 0; i < n; ++i) {
    auto seen = mixture.expect(i);
    double stiffness = 0, slope = 0, disagreement = 0;
    for (int k = 0; k < Mixture::K; ++k) {
      double own_slope = seen.trust[k] * seen.z[k] * seen.sharpness[k];
      stiffness += seen.trust[k] * square(seen.sharpness[k]);
      slope += own_slope;
      disagreement += square(own_slope) / (seen.responsibility[k] + 1e-100);
      if (seen.responsibility[k] > seen.responsibility[component[i]]) component[i] = k;
    }
    disagreement -= square(slope);
    double variance = 1 / std::max(stiffness - disagreement, least_curvature * stiffness);
    mean[i] = seen.value - slope * variance;
    if (mixture.doubt(i) > 0) variance = std::max(variance - mixture.doubt(i), square(seen.sd[0]));
    information[i] = 1 / variance;
  }
  return py::make_tuple(mean, information, component);
}
