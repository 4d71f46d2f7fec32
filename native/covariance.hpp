// Covariances from triangular factors, by Takahashi's recursion. numpy has no triangular solver, and
// scipy's takes longer to import than a short recording takes to solve.
#pragma once

#include <utility>

#include "array.hpp"

// to += the sum over k of factor(k) * rows[k * stride:]. Four rows a pass spare most of the stores.
template <class Factor>
void add_rows(double* __restrict to, Index length, const double* rows, Index stride, Index count,
              Factor factor) {
  double f[4];
  const double* from[4];
  int held = 0;
  for (Index k = 0; k < count; ++k) {
    f[held] = factor(k), from[held] = rows + k * stride;
    if (f[held] == 0 || ++held < 4) continue;
    const double *a = from[0], *b = from[1], *c = from[2], *d = from[3];
    for (Index i = 0; i < length; ++i) {
      to[i] += (f[0] * a[i] + f[1] * b[i]) + (f[2] * c[i] + f[3] * d[i]);
    }
    held = 0;
  }
  while (held--) add_scaled(to, f[held], from[held], length);
}

// The first rows of the square `joint` come as those of an upper triangular factor, and the corner
// after them as a covariance. All of it leaves as the covariance.
inline void substitute_back(const Floats& joint, Index rows) {
  Index n = joint.rows();
  std::vector<double> gain(n);
  for (Index i = rows - 1; i >= 0; --i) {
    double *own = joint.row(i, n) + i, *later = own + 1, sd = 1 / *own;
    Index count = n - i - 1;
    for (Index j = 0; j < count; ++j) gain[j] = -sd * std::exchange(later[j], 0.0);
    if (count) add_rows(later, count, later + n, n, count, [&](Index k) { return gain[k]; });
    *own = std::inner_product(later, later + count, gain.begin(), sd * sd);
    for (Index j = 0; j < count; ++j) own[(j + 1) * n] = later[j];
  }
}

// Returns the covariance of (x, y), given that of y and the conditional R x + S y = unit noise.
inline Floats joint_covariance(Floats root, Floats links, Floats given) {
  Index front = root.rows(), rest = given.rows(), n = front + rest;
  auto joint = Floats::zeros({n, n});
  for (Index i = 0; i < front; ++i) {
    std::copy_n(root.row(i, front), front, joint.row(i, n));
    std::copy_n(links.row(i, rest), rest, joint.row(i, n) + front);
  }
  for (Index i = 0; i < rest; ++i) {
    std::copy_n(given.row(i, rest), rest, joint.row(front + i, n) + front);
  }
  substitute_back(joint, front);
  return joint;
}

// Returns the inverse of a symmetric matrix, which has NaNs unless that is positive definite.
inline Floats covariance_from(Floats information) {
  Index n = information.rows();
  auto joint = Floats::zeros({n, n});
  for (Index i = 0; i < n; ++i) {  // Cholesky's factor
    double *own = joint.row(i, n) + i, *above = joint.row(0, n) + i;
    std::copy_n(information.row(i, n) + i, n - i, own);
    add_rows(own, n - i, above, n, i, [=](Index k) { return -above[k * n]; });
    double sd = 1 / std::sqrt(*own);
    for (Index j = 0; j < n - i; ++j) own[j] *= sd;
  }
  substitute_back(joint, n);
  return joint;
}
