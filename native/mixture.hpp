// What the mixture of noise/anchored.py says of each residual.
#pragma once

#include "array.hpp"

struct Components {
  Floats weight, mean, sd;  // (n, k)
  Floats density;           // (n,) of the whole mixture, times the root of two pi
  FIELDS(weight, mean, sd, density)
};

// The slopes and the expected curvatures of the log likelihood, by each part of the shape.
struct Derivatives {
  Floats odds_slope, spread_slope;          // (k, f)
  Floats odds_curvature, spread_curvature;  // (k, f, f)
  Floats shift_slope, shift_curvature;      // (k,)
  Floats size, first_sd;  // (n,) each residual over the components' usual sd, and the first one's
  FIELDS(odds_slope, spread_slope, odds_curvature, spread_curvature, shift_slope, shift_curvature,
         size, first_sd)
};

struct Assigned {
  Floats mean, information;
  Ints component;
  FIELDS(mean, information, component)
};

struct MixtureShape {
  Floats odds, spread, shift;
  double narrowest, widening, dof;
  FIELDS(odds, spread, shift, narrowest, widening, dof)
};

// `Residuals` of noise/interface.py.
struct Residuals {
  Floats values, sigma;
  std::optional<Array<float>> conditions;  // precise enough, and half the memory
  std::optional<Floats> held_out, doubt, lean;
  FIELDS(values, sigma, conditions, held_out, doubt, lean)
};

// One shape, with the residuals that it is to describe.
class Mixture : MixtureShape, Residuals {
 public:
  Mixture(const MixtureShape& shape, double caution, const Residuals& residuals)
      : MixtureShape(shape), Residuals(residuals), caution(caution) {}

  Components components() const {
    Index n = sigma.size();
    Components found{Floats::zeros({n, K}), Floats::zeros({n, K}), Floats::zeros({n, K}),
                     Floats::zeros({n})};
    each_residual([&](Index i, const Expectation& seen) {
      found.density[i] = seen.density;
      for (int k = 0; k < K; ++k) {
        found.weight(i, k) = seen.weight[k], found.sd(i, k) = seen.sd[k];
        found.mean(i, k) = seen.shift[k] * seen.sd[k];
      }
    });
    return found;
  }

  // The E-step. Each residual stands for `count`.
  Derivatives derivatives(Floats count) const {
    Index f = features();
    Derivatives found{Floats::zeros({K, f}), Floats::zeros({K, f}), Floats::zeros({K, f, f}),
                      Floats::zeros({K, f, f}), {}, {}, {}, {}};
    allocate(K, found.shift_slope, found.shift_curvature);
    allocate(sigma.size(), found.size, found.first_sd);
    std::vector<double> own(f, 1), outer(f * f);
    each_residual([&](Index i, const Expectation& seen) {
      std::copy_n(conditions_of(i), f - 1, own.begin() + 1);
      for (Index a = 0; a < f; ++a) {
        for (Index b = 0; b < f; ++b) outer[a * f + b] = own[a] * own[b];
      }
      double log_usual = 0;
      for (int k = 0; k < K; ++k) {
        auto add = [&](const Floats& to, double value, const std::vector<double>& times) {
          add_scaled(to.row(k, times.size()), count[i] * value, times.data(), times.size());
        };
        double part = seen.sd[k] * seen.sharpness[k], pull = seen.trust[k] * seen.z[k];
        double wider = pull * (seen.z[k] * part + seen.shift[k]) - part * seen.responsibility[k];
        add(found.odds_slope, seen.responsibility[k] - seen.weight[k], own);
        add(found.odds_curvature, seen.weight[k], outer);
        add(found.spread_slope, part * wider, own);
        add(found.spread_curvature,
            seen.responsibility[k] * part * part * (2 + square(seen.shift[k])), outer);
        found.shift_slope[k] += count[i] * pull * part * lean_of(i);
        found.shift_curvature[k] += count[i] * seen.trust[k] * square(part * lean_of(i));
        log_usual += seen.weight[k] * std::log(seen.sd[k]);
      }
      found.size[i] = std::abs(seen.value) / std::exp(log_usual), found.first_sd[i] = seen.sd[0];
    });
    return found;
  }

  // Each residual gets the Gaussian with the slope and the curvature of the mixture's log density.
  // One that the components disagree about so still pulls, but adds little certainty. One that
  // is surely not of the first component counts one over one plus `discount`.
  Assigned assigned(double least_curvature, double discount) const {
    Index n = sigma.size();
    Assigned found{Floats::zeros({n, 1}), Floats::zeros({n, 1, 1}), Ints::zeros({n})};
    each_residual([&](Index i, const Expectation& seen) {
      double stiffness = 0, slope = 0, disagreement = 0;
      for (int k = 0; k < K; ++k) {
        double own_slope = seen.trust[k] * seen.z[k] * seen.sharpness[k];
        stiffness += seen.trust[k] * square(seen.sharpness[k]);
        slope += own_slope;
        disagreement += square(own_slope) / (seen.responsibility[k] + 1e-100);
        if (seen.responsibility[k] > seen.responsibility[found.component[i]])
          found.component[i] = k;
      }
      disagreement -= square(slope);
      double own = 1 / std::max(stiffness - disagreement, least_curvature * stiffness);
      found.mean[i] = seen.value - slope * own;
      if (variance_of(i) > 0) own = std::max(own - variance_of(i), square(seen.sd[0]));
      found.information[i] = 1 / (own * (1 + discount * (1 - seen.responsibility[0])));
    });
    return found;
  }

 private:
  static constexpr int K = 3;  // direct, reflected, blunder
  double caution;

  // What each component says of one residual.
  struct Expectation {
    double weight[K], sd[K];
    double sharpness[K];  // one over the sd, once that is widened by the solution's variance
    double shift[K];      // the mean over `sd`
    double z[K];          // the residual less the mean, times `sharpness`
    double responsibility[K];
    double trust[K];  // the responsibility, times Student's weight in the last component
    double density;   // of the whole mixture, times the root of two pi
    double value;
  };

  Index features() const { return conditions ? 1 + conditions->width() : 1; }
  double variance_of(Index i) const { return doubt ? (*doubt)[i] : 0; }
  double lean_of(Index i) const { return lean ? (*lean)[i] : 1; }
  const float* conditions_of(Index i) const {
    return conditions ? conditions->row(i, conditions->width()) : nullptr;
  }

  template <class Visit>
  void each_residual(Visit visit) const {
    require(odds.rows() == K, "the mixture must have three components");
    // The peak of Student's density, over a Gaussian's.
    double peak = std::tgamma((dof + 1) / 2) / std::tgamma(dof / 2) * std::sqrt(2 / dof);
    for (Index i = 0; i < sigma.size(); ++i) visit(i, expect(i, peak));
  }

  Expectation expect(Index i, double peak) const {
    Expectation seen;
    Index known = features() - 1;
    const float* own = conditions_of(i);
    auto linear = [&](const Floats& coefficients, int k) {
      const double* row = coefficients.row(k, 1 + known);
      double sum = row[0];
      for (Index j = 0; j < known; ++j) sum += row[1 + j] * own[j];
      return sum;
    };
    double weights = 0, least = narrowest, first_odds = linear(odds, 0), tail = 1;
    seen.value = held_out ? (*held_out)[i] : values[i], seen.density = 0;
    for (int k = 0; k < K; ++k) {
      weights += seen.weight[k] = k ? std::exp(linear(odds, k) - first_odds) : 1;
      double relative = std::max(std::exp(linear(spread, k)), least);
      least = widening * relative;
      double sd = seen.sd[k] = relative * caution * sigma[i];
      double sharpness = seen.sharpness[k] = 1 / std::sqrt(sd * sd + variance_of(i));
      seen.shift[k] = shift[k] * lean_of(i);
      double z = seen.z[k] = (seen.value - seen.shift[k] * sd) * sharpness, density;
      if (k < K - 1) {
        density = std::exp(-0.5 * std::min(z * z, 400.0));
      } else {  // the tail never underflows, so the densities need no logarithms
        tail = 1 / (1 + z * z / dof);
        density = peak * std::exp((dof + 1) / 2 * std::log(tail));
      }
      seen.density += seen.responsibility[k] = seen.weight[k] * density * sharpness;
    }
    for (int k = 0; k < K; ++k) {
      seen.weight[k] /= weights;
      seen.trust[k] = seen.responsibility[k] /= seen.density;
    }
    seen.trust[K - 1] *= tail * (dof + 1) / dof;
    seen.density /= weights;
    return seen;
  }
};

inline Components mixture_components(const MixtureShape& shape, double caution,
                                     const Residuals& residuals) {
  return Mixture(shape, caution, residuals).components();
}

inline Derivatives mixture_derivatives(const MixtureShape& shape, const Residuals& residuals,
                                       Floats count) {
  return Mixture(shape, 1, residuals).derivatives(count);
}

inline Assigned mixture_assigned(const MixtureShape& shape, double caution,
                                 const Residuals& residuals, double least_curvature,
                                 double discount) {
  return Mixture(shape, caution, residuals).assigned(least_curvature, discount);
}
