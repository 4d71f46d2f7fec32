// Small dense matrices, stored by rows. At these sizes, a call to LAPACK costs more than its work.
#pragma once

#include "array.hpp"

// Where the processor has them, these loops use vectors twice as wide. The results are the same.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define WIDE __attribute__((target_clones("avx2", "default")))
#else
#define WIDE
#endif

// to -= factors @ rows, for `count` columns of rows that lie `stride` apart. Four rows are taken at
// once, which spares most of the trips to memory. Many factors are zero, and cost nothing.
WIDE static void subtract_rows(double* __restrict to, Index count, const double* factors,
                               Index terms, const double* rows, Index stride) {
  double factor[4];
  const double* row[4];
  for (Index next = 0, held = 0; next < terms || held; ++next) {
    if (next < terms && factors[next] == 0) continue;
    factor[held] = next < terms ? factors[next] : 0;
    row[held] = next < terms ? rows + next * stride : row[0];
    if (++held < 4) continue;
    held = 0;
    for (Index i = 0; i < count; ++i) {
      to[i] -= (factor[0] * row[0][i] + factor[1] * row[1][i]) +
               (factor[2] * row[2][i] + factor[3] * row[3][i]);
    }
  }
}

// Turns the square matrix b into the solution x of upper x = b. Only the upper triangle is read.
inline void back_substitute(const double* upper, double* b, Index n) {
  for (Index i = n - 1; i >= 0; --i) {
    subtract_rows(b + i * n, n, upper + i * n + i + 1, n - i - 1, b + (i + 1) * n, n);
    double inverse = 1 / upper[i * n + i];
    for (Index j = 0; j < n; ++j) b[i * n + j] *= inverse;
  }
}

inline void transpose(double* matrix, Index n) {
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j < i; ++j) std::swap(matrix[i * n + j], matrix[j * n + i]);
  }
}

// Cholesky's method on the upper triangle of a matrix, whose rows may go on to further columns. The
// rows from `first` to `end` become the root's, and the later ones what their elimination leaves.
// Returns whether the matrix is positive definite.
[[nodiscard]] inline bool eliminate(double* matrix, Index rows, Index width, Index first,
                                    Index end) {
  std::vector<double> factors(end - first);
  for (Index i = first; i < rows; ++i) {
    double* row = matrix + i * width;
    Index above = std::min(i, end) - first;
    for (Index k = 0; k < above; ++k) factors[k] = matrix[(first + k) * width + i];
    subtract_rows(row + i, width - i, factors.data(), above, matrix + first * width + i, width);
    if (i >= end) continue;
    if (!(row[i] > 0)) return false;
    double scale = 1 / std::sqrt(row[i]);
    for (Index j = i; j < width; ++j) row[j] *= scale;
  }
  return true;
}

inline void require_definite(bool eliminated) {
  if (!eliminated) throw std::runtime_error("the matrix is not positive definite");
}

// Writes the solution of an eliminated system, whose right side is one further column.
inline void substitute(const double* system, Index rows, double* x) {
  for (Index i = rows - 1; i >= 0; --i) {
    const double* row = system + i * (rows + 1);
    x[i] = (row[rows] - std::inner_product(row + i + 1, row + rows, x + i + 1, 0.0)) / row[i];
  }
}

inline Floats definite_inverse(Floats matrix) {
  Index n = matrix.rows();
  auto inverse = Floats::zeros({n, n});
  std::vector<double> root(n * n);
  for (Index i = 0; i < n; ++i) std::copy_n(matrix.row(i, n), n, &root[i * n]), inverse(i, i) = 1;
  require_definite(eliminate(root.data(), n, n, 0, n));
  back_substitute(root.data(), &inverse[0], n);
  transpose(&inverse[0], n);
  back_substitute(root.data(), &inverse[0], n);
  return inverse;
}
