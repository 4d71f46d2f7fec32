// Covariances from triangular factors, by Takahashi's recursion. numpy has no triangular solver, and
// scipy's takes longer to import than a short recording takes to solve.
#pragma once

#include <utility>

#include "array.hpp"

// Where the processor has wider vectors, the loader picks a version for those. Both round alike.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define WIDE_VECTORS __attribute__((target_clones("avx2", "default")))
#else
#define WIDE_VECTORS
#endif

constexpr Index LANES = 16;  // sums that stay in registers

// to += the sum over k of factors[k] * rows[k * stride:]. It reads up to `LANES` beyond a row.
WIDE_VECTORS static void add_rows(double* to, Index length, const double* rows, Index stride,
                                  const double* factors, Index count) {
  for (Index first = 0; first < length; first += LANES) {
    double sums[LANES] = {};
    for (Index k = 0; k < count; ++k) {
      if (factors[k] == 0) continue;
      for (Index j = 0; j < LANES; ++j) sums[j] += factors[k] * rows[k * stride + first + j];
    }
    for (Index j = 0; j < std::min(LANES, length - first); ++j) to[first + j] += sums[j];
  }
}

// A square matrix that is factored and inverted in place.
class Square {
 public:
  explicit Square(Index n) : n_(n), values_(n * n + LANES), factors_(n) {}

  Square& put(const Floats& block, Index top, Index left, Index width) {
    require(top + block.rows() <= n_ && left + width <= n_, "the blocks do not fit");
    for (Index i = 0; i < block.rows(); ++i) {
      std::copy_n(block.row(i, width), width, at(top + i, left));
    }
    return *this;
  }

  // Makes the first rows those of Cholesky's factor, and the corner after them what they leave.
  Square& factor(Index rows) {
    for (Index i = 0; i < n_; ++i) {
      Index above = std::min(i, rows);
      for (Index k = 0; k < above; ++k) factors_[k] = -*at(k, i);
      add_rows(at(i, above), n_ - above, at(0, above), n_, factors_.data(), above);
      if (i >= rows) continue;
      double sd = 1 / std::sqrt(*at(i, i));
      for (Index j = i; j < n_; ++j) *at(i, j) *= sd;
    }
    return *this;
  }

  // The first rows come as those of an upper triangular factor, and the corner after them as a
  // covariance. All of it leaves as the covariance.
  Square& substitute_back(Index rows) {
    double* gain = factors_.data();
    for (Index i = rows - 1; i >= 0; --i) {
      double *own = at(i, i), *later = own + 1, sd = 1 / *own;
      Index count = n_ - i - 1;
      for (Index j = 0; j < count; ++j) gain[j] = -sd * std::exchange(later[j], 0.0);
      if (count) add_rows(later, count, later + n_, n_, gain, count);
      *own = std::inner_product(later, later + count, gain, sd * sd);
      for (Index j = 0; j < count; ++j) own[(j + 1) * n_] = later[j];
    }
    return *this;
  }

  Floats corner(Index first = 0) {
    Index size = n_ - first;
    auto found = Floats::zeros({size, size});
    for (Index i = 0; i < size; ++i) std::copy_n(at(first + i, first), size, found.row(i, size));
    return found;
  }

 private:
  double* at(Index row, Index column) { return values_.data() + row * n_ + column; }

  Index n_;
  std::vector<double> values_, factors_;
};

// Returns the covariance of (x, y), given that of y and the conditional R x + S y = unit noise.
inline Floats joint_covariance(Floats root, Floats links, Floats given) {
  Index front = root.rows(), rest = given.rows();
  require(links.rows() == front, "the conditional's two parts differ in their rows");
  Square joint(front + rest);
  joint.put(root, 0, 0, front).put(links, 0, front, rest).put(given, front, front, rest);
  return joint.substitute_back(front).corner();
}

// Returns the inverse of a symmetric matrix, which has NaNs unless that is positive definite.
inline Floats inverse(Floats matrix) {
  Index n = matrix.rows();
  return Square(n).put(matrix, 0, 0, n).factor(n).substitute_back(n).corner();
}

// Returns the information of all states but the first few: the Schur complement.
inline Floats marginalised(Floats information, Index front) {
  Index n = information.rows();
  require(front >= 0 && front <= n, "there are not so many states");
  return Square(n).put(information, 0, 0, n).factor(front).corner(front);
}
