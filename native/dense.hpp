// Small dense matrices, stored by rows. At these sizes, a call to LAPACK costs more than its work.
#pragma once

#include "array.hpp"

// Turns the square matrix b into the solution x of upper x = b. Only the upper triangle is read.
inline void back_substitute(const double* upper, double* b, Index n) {
  for (Index i = n - 1; i >= 0; --i) {
    for (Index j = i + 1; j < n; ++j) add_scaled(b + i * n, -upper[i * n + j], b + j * n, n);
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
  for (Index i = first; i < end; ++i) {
    double* row = matrix + i * width;
    if (!(row[i] > 0)) return false;
    double scale = 1 / std::sqrt(row[i]);
    for (Index j = i; j < width; ++j) row[j] *= scale;
    for (Index j = i + 1; j < rows; ++j) {
      add_scaled(matrix + j * width + j, -row[j], row + j, width - j);
    }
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
