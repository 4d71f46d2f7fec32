// The Jacobian of estimation/graph/rows.py without its zeros, and the normal equations it adds to.
//
// A row's columns are the previous epoch's fast states, its own epoch's, and then all slow states.
#pragma once

#include "array.hpp"

// A symmetric matrix over the epochs of one segment: their Hessians, or their covariances.
struct Blocks {
  Index first;  // epoch
  Ints place;   // of each slow state among the segment's S, or -1
  Floats fast;  // (epochs, 2 d, 2 d + S) the rows of each epoch's two sets of fast states
  Floats slow;  // (S, S)
  FIELDS(first, place, fast, slow)
};

class Jacobian {
 public:
  using Term = std::pair<Ints::Numpy, Floats::Numpy>;

  // Each term is columns and their slopes, (n, dimension, c). The columns are (n, c), where a
  // negative one is none. Either may also be one row's, which then serves all.
  Jacobian(Ints epoch, Index dimension, const std::vector<Term>& terms)
      : epoch_(epoch), count_(epoch.size()), dimension_(dimension) {
    std::vector<std::tuple<Ints, Floats, bool>> parts;
    Index nonzero = 0;
    for (const auto& [columns, slopes] : terms) {
      parts.emplace_back(columns, slopes, columns.ndim() == 1);
      Index own = slopes.size() - std::count(slopes.data(), slopes.data() + slopes.size(), 0.0);
      nonzero += own * (slopes.size() < count_ * dimension ? count_ : 1);
    }
    require(nonzero <= UINT32_MAX, "too many rows");
    column_.reserve(nonzero), slope_.reserve(nonzero), start_.reserve(count_ * dimension + 1);
    start_.push_back(0);
    for (Index i = 0; i < count_; ++i) {
      require(epoch[i] >= (i ? epoch[i - 1] : 0), "the rows' epochs must ascend");
      for (Index axis = 0; axis < dimension; ++axis) {
        for (const auto& [columns, slopes, shared] : parts) {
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
  // Information is (n, d, d), or its diagonal. The gradient is (epochs, 2 d + S).
  void add_to(const Blocks& hessian, Floats gradient, Floats values, Floats information,
              std::optional<Floats> mean, std::optional<Floats> share) const {
    Index d = dimension_;
    bool diagonal = information.width() == d;
    each_observation(hessian, [&](Index i, const Local& local) {
      double* pull = gradient.row(epoch_[i] - hessian.first, local.width);
      auto add = [&](Index left, Index right, double weight) {
        if (weight == 0) return;
        weight *= share ? (*share)[i] : 1;
        double error = values[right] - (mean ? (*mean)[right] : 0);
        for (auto a = start_[left]; a < start_[left + 1]; ++a) {
          double weighted = weight * slope_[a];
          pull[local[a]] += weighted * error;
          for (auto b = start_[right]; b < start_[right + 1]; ++b) {
            if (double* entry = local.entry(local[a], local[b])) *entry += weighted * slope_[b];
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

  // Writes the variances of the modelled values (n, d), for the rows of this segment.
  void write_variances(const Blocks& covariance, Floats found) const {
    each_observation(covariance, [&](Index i, const Local& local) {
      for (Index row = i * dimension_; row < (i + 1) * dimension_; ++row) {
        double variance = 0;
        for (auto a = start_[row]; a < start_[row + 1]; ++a) {
          for (auto b = start_[row]; b <= a; ++b) {
            double entry = *local.entry(std::min(local[a], local[b]), std::max(local[a], local[b]));
            variance += (a == b ? 1 : 2) * slope_[a] * slope_[b] * entry;
          }
        }
        found[row] = variance;
      }
    });
  }

 private:
  // One observation's columns among those of its segment, and its epoch's part of the blocks.
  struct Local {
    Index fast_rows, width, first;
    double *fast, *slow;
    std::vector<Index> columns;

    Index operator[](Index entry) const { return columns[entry - first]; }
    double* entry(Index row, Index column) const {
      if (row < fast_rows) return fast + row * width + column;
      if (column < fast_rows) return nullptr;  // only its mirror image is kept
      return slow + (row - fast_rows) * (width - fast_rows) + column - fast_rows;
    }
  };

  template <class Visit>
  void each_observation(const Blocks& blocks, Visit visit) const {
    Index slow = blocks.slow.rows(), fast = Floats::Numpy(blocks.fast).shape(1);
    Local local{fast, fast + slow, 0, nullptr, slow ? blocks.slow.row(0, slow) : nullptr, {}};
    Index end = epoch_.place_of(blocks.first + blocks.fast.rows());
    for (Index i = epoch_.place_of(blocks.first); i < end; ++i) {
      local.fast = blocks.fast.row(epoch_[i] - blocks.first, fast * local.width);
      local.first = start_[i * dimension_];
      local.columns.assign(column_.begin() + local.first,
                           column_.begin() + start_[(i + 1) * dimension_]);
      for (Index& column : local.columns) {
        if (column < fast) continue;
        Index place = blocks.place[column - fast];
        require(place >= 0 && place < slow, "a row has a state that its sensor did not ask for");
        column = fast + place;
      }
      visit(i, local);
    }
  }

  Ints epoch_;
  Index count_, dimension_;
  std::vector<std::uint32_t> start_, column_;  // a row's entries lie from its start to the next's
  std::vector<double> slope_;
};

// Fills a segment's covariances from its last epoch to its first, as Rauch's smoother does.
//
// Each epoch's conditional is R x + S (next, slow) = unit noise, with R upper triangular. `joint`
// comes as the covariance of the last epoch with the slow states, and leaves as that of the first.
inline void smooth(const Blocks& blocks, const std::vector<Floats::Numpy>& roots,
                   const std::vector<Floats::Numpy>& links, Floats joint) {
  Index size = joint.rows(), d = size - blocks.slow.rows(), width = d + size, given = roots.size();
  std::vector<double> solved(d * width);  // R^-1 (I, -S): the noise's part and then the gain
  for (Index k = blocks.fast.rows() - 1; k >= 0; --k) {
    double* out = blocks.fast.row(k, 2 * d * width);
    for (Index i = 0; i < d; ++i) std::copy_n(joint.row(i, size), size, out + (d + i) * width + d);
    if (!given--) return;
    Floats root = roots[given], link = links.at(given);
    for (Index i = d - 1; i >= 0; --i) {
      double *row = &solved[i * width], inverse = 1 / root(i, i);
      std::fill_n(row, width, 0.0), row[i] = inverse;
      add_scaled(row + d, -inverse, link.row(i, size), size);
      for (Index j = i + 1; j < d; ++j)
        add_scaled(row, -inverse * root(i, j), row + (j - i) * width, width);
      for (Index j = 0; j < size; ++j)
        add_scaled(out + i * width + d, row[d + j], joint.row(j, size), size);
    }
    for (Index i = 0; i < d; ++i) {
      const double *row = &solved[i * width], *cross = out + i * width;
      for (Index j = i; j < d; ++j) {
        double noise = std::inner_product(row, row + d, &solved[j * width], 0.0);
        double own = std::inner_product(cross + d, cross + width, &solved[j * width + d], noise);
        joint(i, j) = joint(j, i) = out[i * width + j] = out[j * width + i] = own;
      }
      for (Index j = d; j < size; ++j) joint(i, j) = joint(j, i) = cross[d + j];
    }
  }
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
inline LeftOut leave_one_out(Floats values, Floats mean, Floats information, Floats share,
                             Floats variance, bool is_fresh) {
  constexpr double LEAST_REDUNDANCY = 1e-3;  // keeps it finite where nothing else checks it
  Index n = values.rows(), d = values.width();
  LeftOut found{Floats::zeros({n, d}), Floats::zeros({n, d})};
  for (Index i = 0; i < n; ++i) {
    for (Index a = 0; a < d; ++a) {
      double weight = information(i, a * d + a) * share[i], without = variance(i, a);
      if (is_fresh) without /= std::max(1 - without * weight, LEAST_REDUNDANCY);
      found.residual(i, a) = mean(i, a) + (values(i, a) - mean(i, a)) * (1 + without * weight);
      found.variance(i, a) = without;
    }
  }
  return found;
}
