// The equations of estimation/graph/rows.py, without the zeros of their Jacobian.
#pragma once

#include "chain.hpp"

class Equations {
 public:
  // Takes n observations of dimension d. Each term is its columns and their Jacobian, (n, d, c).
  // The columns are (c,) for all, or (n, c) for each, where a negative one is none.
  Equations(Ints epoch, Floats observed, py::sequence terms)
      : epoch_(epoch), observed_(observed), count_(epoch.size()), dimension_(observed.width()) {
    struct Term {
      Ints columns;
      Floats jacobian;
      bool shared;
    };
    std::vector<Term> parts;
    Index nonzero = 0;
    for (py::handle each : terms) {
      auto term = each.cast<py::tuple>();
      parts.push_back({Ints(term[0]), Floats(term[1]), number(term[0], "ndim") == 1});
      const Floats& jacobian = parts.back().jacobian;
      for (Index at = 0; at < jacobian.size(); ++at) nonzero += jacobian[at] != 0;
    }
    column_.reserve(nonzero), slope_.reserve(nonzero), start_.reserve(count_ * dimension_ + 1);
    start_.push_back(0);
    for (Index i = 0; i < count_; ++i) {
      require(epoch[i] >= (i ? epoch[i - 1] : 0), "the rows' epochs must ascend");
      for (Index axis = 0; axis < dimension_; ++axis) {
        for (const auto& [columns, jacobian, shared] : parts) {
          Index width = shared ? columns.size() : columns.width();
          const double* slopes = jacobian.row(i, dimension_ * width) + axis * width;
          for (Index k = 0; k < width; ++k) {
            Index column = shared ? columns[k] : columns(i, k);
            if (slopes[k] == 0 || column < 0) continue;
            column_.push_back(column), slope_.push_back(slopes[k]);
            reach_ = std::max(reach_, column + 1);
          }
        }
        start_.push_back(column_.size());
      }
    }
    require(reach_ <= UINT16_MAX && nonzero <= UINT32_MAX, "too many states or rows");
  }

  Floats residuals(Floats states) const {
    Index size = checked(states.width());
    auto found = Floats::zeros({count_, dimension_});
    for (Index i = 0; i < count_; ++i) {
      const double* own = states.row(epoch_[i], size);
      Index missing = epoch_[i] ? 0 : size;  // the first epoch has none before it
      for (Index row = i * dimension_; row < (i + 1) * dimension_; ++row) {
        double modelled = 0;
        for (auto a = start_[row]; a < start_[row + 1]; ++a) {
          if (column_[a] >= missing) modelled += slope_[a] * own[column_[a] - size];
        }
        found[row] = observed_[row] - modelled;
      }
    }
    return found;
  }

  Floats zeros() const { return Floats::zeros({count_, dimension_}); }

  // Writes those of the rows whose epochs lie in `blocks`, which `conditionals_to_covariances` has
  // left for the epochs from `first` on.
  void write_variances(Floats blocks, Index first, Index size, Floats found) const {
    Index area = checked(size) * size;
    for (Index i = from(first + (first > 0)), end = from(first + blocks.rows()); i < end; ++i) {
      const double* own = blocks.row(epoch_[i] - first, 2 * area);
      Index missing = epoch_[i] ? 0 : size;
      auto covariance = [&](Index low, Index high) {
        if (low < missing) return 0.0;
        if (low >= size) return own[(low - size) * size + high - size];
        return own[low * size + high - (high < size ? 2 * area : size + area)];
      };
      for (Index row = i * dimension_; row < (i + 1) * dimension_; ++row) {
        double variance = 0;
        for (auto a = start_[row]; a < start_[row + 1]; ++a) {
          double with_others = 0;
          for (auto b = start_[row]; b < a; ++b) {
            auto [low, high] = std::minmax(column_[a], column_[b]);
            with_others += slope_[b] * covariance(low, high);
          }
          double with_itself = slope_[a] * covariance(column_[a], column_[a]);
          variance += slope_[a] * (2 * with_others + with_itself);
        }
        found[row] = variance;
      }
    }
  }

  // Adds the normal equations of residuals (n, d), less their mean, each counted by its share.
  // Those two may be None. Information is (n, d, d), or its diagonal.
  void add_to(const Factors& factors, Floats values, Floats information, Floats mean,
              Floats share) const {
    Index width = 2 * checked(factors.size), d = dimension_;
    bool diagonal = information.width() == d;
    for (Index i = from(factors.first), last = from(factors.end); i < last; ++i) {
      double *hessian = factors.hessian_at(epoch_[i]), *gradient = factors.gradient_at(epoch_[i]);
      auto add = [&](Index left, Index right, double weight) {
        if (weight == 0) return;
        weight *= share ? share[i] : 1;
        double error = values[right] - (mean ? mean[right] : 0);
        auto first = start_[right], end = start_[right + 1];
        for (auto a = start_[left]; a < start_[left + 1]; ++a) {
          double weighted = weight * slope_[a], *line = hessian + column_[a] * width;
          gradient[column_[a]] += weighted * error;
          for (auto b = first; b < end; ++b) line[column_[b]] += weighted * slope_[b];
        }
      };
      for (Index axis = 0, row = i * d; axis < d; ++axis, ++row) {
        if (diagonal) add(row, row, information(i, axis));
        for (Index other = 0; other < d && !diagonal; ++other) {
          add(row, i * d + other, information(i, axis * d + other));
        }
      }
    }
  }

 private:
  // The first row at or after an epoch.
  Index from(Index epoch) const {
    return count_ ? std::lower_bound(&epoch_[0], &epoch_[0] + count_, epoch) - &epoch_[0] : 0;
  }

  Index checked(Index size) const {
    require(reach_ <= 2 * size, "a row has a column beyond the states");
    return size;
  }

  Ints epoch_;
  Floats observed_;
  Index count_, dimension_, reach_ = 0;
  // The entries of a row lie from its start to the next row's.
  std::vector<std::uint32_t> start_;
  std::vector<std::uint16_t> column_;
  std::vector<double> slope_;
};

// Returns the precision with which a Gaussian pulls as Student's t does at these errors.
inline Floats student(Floats precision, double dof, Floats errors) {
  auto found = Floats::zeros(errors.shape());
  for (Index i = 0; i < found.size(); ++i) {
    found[i] = precision[i] * (dof + 1) / (dof + precision[i] * square(errors[i]));
  }
  return found;
}

inline double weighted_squares(Floats values, Floats mean, Floats information) {
  double sum = 0;
  for (Index i = 0, d = values.width(); i < values.rows(); ++i) {
    for (Index a = 0; a < d; ++a) {
      for (Index b = 0; b < d; ++b) {
        double weighted = (values(i, a) - mean(i, a)) * information(i, a * d + b);
        sum += weighted * (values(i, b) - mean(i, b));
      }
    }
  }
  return sum;
}

// Takes each observation's own pull out of its residual. `spread` is the variance of the modelled
// value: with the observation if it `is_fresh`, and else without, as this function has returned it.
inline py::tuple held_out(Floats values, py::handle noise, Floats share, Floats spread,
                          bool is_fresh) {
  constexpr double LEAST_REDUNDANCY = 1e-3;  // keeps it finite where nothing else checks it
  auto mean = Floats::of(noise, "mean"), information = Floats::of(noise, "information");
  auto alone = Floats::zeros(values.shape()), doubt = Floats::zeros(values.shape());
  for (Index i = 0, d = values.width(); i < values.rows(); ++i) {
    for (Index a = 0; a < d; ++a) {
      double weight = information(i, a * d + a) * share[i], variance = spread(i, a);
      if (is_fresh) variance /= std::max(1 - variance * weight, LEAST_REDUNDANCY);
      alone(i, a) = mean(i, a) + (values(i, a) - mean(i, a)) * (1 + variance * weight);
      doubt(i, a) = variance;
    }
  }
  return py::make_tuple(alone, doubt);
}
