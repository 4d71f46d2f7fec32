// The Jacobian of estimation/graph/rows.py without its zeros, and the normal equations it adds to.
//
// A row's columns are the previous epoch's fast states, its own epoch's, and then all slow states.
#pragma once

#include <utility>

#include "array.hpp"

// Consecutive epochs of one segment, whose rows are summed into one dense factor. Its columns are
// the fast states of the epoch before `first`, if any, and of its own epochs, and then the slow ones.
struct Clique {
  Index first, end;
  Index fast;  // states of one epoch
  Ints place;  // of each slow state among the segment's, or -1
  FIELDS(first, end, fast, place)
};

// Rows of dimension d over c columns, as a sensor's model fills them in: one axis after the other.
struct Equations {
  Floats observed, slopes, precision;  // (n, d), (n, d, c) and (n, d)
  FIELDS(observed, slopes, precision)

  Equations() = default;
  Equations(Index n, Index d, Index c)
      : observed(Floats::zeros({n, d})), slopes(Floats::zeros({n, d, c})),
        precision(Floats::zeros({n, d})), columns_(c) {}

  // Returns where its slopes are, for any that are not given here.
  double* add(double value, double variance, std::initializer_list<double> given = {}) {
    require(Index(given.size()) <= columns_, "too many slopes");
    observed[added_] = value, precision[added_] = 1 / variance;
    double* own = &slopes[added_++ * columns_];
    return std::copy(given.begin(), given.end(), own), own;
  }

 private:
  Index columns_ = 0, added_ = 0;
};

class Jacobian {
 public:
  using Term = std::pair<Ints, Floats>;

  // Each term is columns and their slopes, (n, dimension, c). The columns are (n, c), where a
  // negative one is none. Either may also be one row's, which then serves all.
  Jacobian(Ints epoch, Index dimension, const std::vector<Term>& terms)
      : epoch_(epoch), count_(epoch.size()), dimension_(dimension) {
    Index nonzero = 0;
    for (const auto& [columns, slopes] : terms) {
      Index own = 0;
      for (Index i = 0; i < slopes.size(); ++i) own += slopes[i] != 0;
      nonzero += own * (slopes.size() < count_ * dimension ? count_ : 1);
    }
    require(nonzero <= UINT32_MAX, "too many rows");
    column_.reserve(nonzero), slope_.reserve(nonzero), start_.reserve(count_ * dimension + 1);
    start_.push_back(0);
    for (Index i = 0; i < count_; ++i) {
      require(epoch[i] >= (i ? epoch[i - 1] : 0), "the rows' epochs must ascend");
      for (Index axis = 0; axis < dimension; ++axis) {
        for (const auto& [columns, slopes] : terms) {
          bool shared = columns.axes() == 1;
          Index width = shared ? columns.size() : columns.width();
          Index each = dimension * width, first = slopes.size() == each ? 0 : i * each;
          require(slopes.size() == each || slopes.size() == count_ * each,
                  "a term's size is wrong");
          for (Index k = 0; k < width; ++k) {
            Index column = shared ? columns[k] : columns(i, k);
            double slope = slopes[first + axis * width + k];
            if (slope != 0 && column >= 0) column_.push_back(column), slope_.push_back(slope);
          }
        }
        start_.push_back(column_.size());
      }
    }
  }

  // Returns `values` less the Jacobian times the states: `fast` by epoch, and `slow` by segment.
  Floats subtracted_from(Floats values, Floats fast, Floats slow, Ints segment) const {
    auto found = Floats::zeros({count_, dimension_});
    for (Index i = 0, d = fast.width(); i < count_; ++i) {
      for (Index row = i * dimension_, k = epoch_[i]; row < (i + 1) * dimension_; ++row) {
        double sum = 0;
        for (auto a = start_[row]; a < start_[row + 1]; ++a) {
          Index at = column_[a];
          sum += slope_[a] * (at < 2 * d ? fast[(k - 1) * d + at] : slow(segment[k], at - 2 * d));
        }
        found[row] = values[row] - sum;
      }
    }
    return found;
  }

  // Adds the normal equations of residuals (n, d) less their mean, each counted by its share.
  // Information is (n, d, d), or its diagonal. The hessian gets one half, which lacks its transpose.
  void add_to(const Clique& clique, const Floats& hessian, const Floats& gradient,
              const Floats& values, const Floats& information, const std::optional<Floats>& mean,
              const std::optional<Floats>& share) const {
    Index d = dimension_, size = gradient.size();
    bool diagonal = information.width() == d;
    each_observation(clique, size, [&](Index i, const Index* column, Index first) {
      auto add = [&](Index left, Index right, double weight) {
        if (weight == 0) return;
        weight *= share ? (*share)[i] : 1;
        double error = values[right] - (mean ? (*mean)[right] : 0);
        for (auto a = start_[left]; a < start_[left + 1]; ++a) {
          double weighted = weight * slope_[a];
          double* to = hessian.row(column[a - first], size);
          gradient[column[a - first]] += weighted * error;
          if (left == right) to[column[a - first]] += weighted * slope_[a] / 2;
          for (auto b = start_[right], end = std::min(a, start_[right + 1]); b < end; ++b) {
            to[column[b - first]] += weighted * slope_[b];
          }
        }
      };
      for (Index axis = 0, row = i * d; axis < d; ++axis, ++row) {
        if (diagonal) add(row, row, information(i, axis));
        for (Index other = 0; other < d && !diagonal; ++other) {
          add(row, i * d + other, information(i, axis * d + other));
        }
      }
    });
  }

  // Writes the variances of the modelled values (n, d), for the rows of this clique.
  void write_variances(const Clique& clique, Floats covariance, Floats found) const {
    Index size = covariance.rows();
    each_observation(clique, size, [&](Index i, const Index* column, Index first) {
      for (Index row = i * dimension_; row < (i + 1) * dimension_; ++row) {
        double variance = 0;
        for (auto a = start_[row]; a < start_[row + 1]; ++a) {
          const double* from = covariance.row(column[a - first], size);
          double sum = slope_[a] * from[column[a - first]] / 2;
          for (auto b = start_[row]; b < a; ++b) sum += slope_[b] * from[column[b - first]];
          variance += 2 * slope_[a] * sum;
        }
        found[row] = variance;
      }
    });
  }

 private:
  // Visits the observations of a clique of `size` columns, with those of their entries from `first`.
  template <class Visit>
  void each_observation(const Clique& clique, Index size, Visit visit) const {
    Index d = clique.fast, begin = std::max<Index>(clique.first - 1, 0);
    Index slow = (clique.end - begin) * d, end = epoch_.place_of(clique.end);
    std::vector<Index> columns;
    for (Index i = epoch_.place_of(clique.first); i < end; ++i) {
      Index first = start_[i * dimension_], before = (epoch_[i] - 1 - begin) * d;
      columns.assign(column_.begin() + first, column_.begin() + start_[(i + 1) * dimension_]);
      for (Index& column : columns) {
        Index place = column < 2 * d ? before + column : clique.place[column - 2 * d];
        column = column < 2 * d ? place : slow + place;
        require(place >= 0 && column < size, "a row has a state that its sensor did not ask for");
      }
      visit(i, columns.data(), first);
    }
  }

  Ints epoch_;
  Index count_, dimension_;
  std::vector<std::uint32_t> start_, column_;  // a row's entries lie from its start to the next's
  std::vector<double> slope_;
};

// Rows with their residuals and information, and the means and shares if those are not 0 and 1.
using Weighted =
    std::tuple<const Jacobian*, Floats, Floats, std::optional<Floats>, std::optional<Floats>>;

// Returns a clique's information and gradient: of its rows, and of what is known of its first epoch
// and the slow states. `unlinked` is added to the diagonal of each later epoch.
inline std::pair<Floats, Floats> summed(const Clique& clique, Floats known, Floats known_gradient,
                                        std::optional<Floats> unlinked,
                                        const std::vector<Weighted>& weighted) {
  Index d = clique.fast, count = known.rows();
  Index later = (clique.end - std::max<Index>(clique.first, 1)) * d, size = count + later;
  require(d > 0 && d <= count && later >= 0, "the clique does not fit what is known");
  auto information = Floats::zeros({size, size}), gradient = Floats::zeros({size});
  for (const auto& [rows, values, precision, mean, share] : weighted) {
    require(rows, "the rows have no Jacobian");
    rows->add_to(clique, information, gradient, values, precision, mean, share);
  }
  double* whole = information.row(0, size);
  for (Index i = 0; i < size; ++i) {
    for (Index j = 0; j <= i; ++j) whole[i * size + j] = whole[j * size + i] += whole[i * size + j];
  }
  for (Index i = 0; i < count; ++i) {
    Index own = i < d ? i : i + later;
    double* to = information.row(own, size);
    add_scaled(to, 1, known.row(i, count), d);
    add_scaled(to + d + later, 1, known.row(i, count) + d, count - d);
    gradient[own] += known_gradient[i];
  }
  for (Index i = d; unlinked && i < d + later; ++i) information(i, i) += (*unlinked)[i % d];
  return {information, gradient};
}

// Returns the precision with which a Gaussian pulls as Student's t does at these errors.
inline Floats student(Floats precision, double dof, Floats errors) {
  auto found = Floats::zeros({errors.rows(), errors.width()});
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

struct LeftOut {
  Floats residual, variance;
  FIELDS(residual, variance)
};

// Takes each observation's own pull out of its residual. `variance` is that of the modelled value:
// with the observation if it `is_fresh`, and else without, as this function has returned it.
// Rounding can take a phase's square millimetres below zero, beside a new ambiguity.
inline LeftOut leave_one_out(Floats values, Floats mean, Floats information, Floats share,
                             Floats variance, bool is_fresh) {
  constexpr double LEAST_REDUNDANCY = 1e-3;  // keeps it finite where nothing else checks it
  Index n = values.rows(), d = values.width();
  LeftOut found{Floats::zeros({n, d}), Floats::zeros({n, d})};
  for (Index i = 0; i < n; ++i) {
    for (Index a = 0; a < d; ++a) {
      double weight = information(i, a * d + a) * share[i];
      double without = std::max(variance(i, a), 0.0);
      if (is_fresh) without /= std::max(1 - without * weight, LEAST_REDUNDANCY);
      found.residual(i, a) = mean(i, a) + (values(i, a) - mean(i, a)) * (1 + without * weight);
      found.variance(i, a) = without;
    }
  }
  return found;
}
