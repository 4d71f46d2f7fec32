// The factors that GTSAM eliminates in estimation/graph/chain.py, and the covariances that follow.
#pragma once

#include "dense.hpp"

// The factors of some consecutive epochs. Each is over (previous state, state).
struct Factors {
  Factors(Index first, Index end, Index size)
      : first(first),
        end(end),
        size(size),
        hessian(Floats::zeros({end - first, 2 * size, 2 * size})),
        gradient(Floats::zeros({end - first, 2 * size})) {}

  double* hessian_at(Index epoch) const { return hessian.row(epoch - first, 4 * size * size); }
  double* gradient_at(Index epoch) const { return gradient.row(epoch - first, 2 * size); }

  // Adds the states that wander on their own: state = keep * previous state + noise.
  void add_wander(Floats states, Ints columns, Floats keep, Floats precision) const {
    Index width = 2 * size;
    for (Index epoch = std::max<Index>(first, 1); epoch < end; ++epoch) {
      for (Index i = 0, at = epoch - first; i < columns.size(); ++i) {
        Index past = columns[i], own = size + past;
        double kept = keep(epoch - 1, i), weight = precision(epoch - 1, i);
        double pull = weight * (kept * states(epoch - 1, past) - states(epoch, past));
        gradient(at, own) += pull;
        gradient(at, past) -= kept * pull;
        hessian(at, own * width + own) += weight;
        hessian(at, past * width + past) += kept * kept * weight;
        hessian(at, past * width + own) -= kept * weight;
        hessian(at, own * width + past) -= kept * weight;
      }
    }
  }

  Index first, end, size;
  Floats hessian, gradient;
};

// Solves a chain of one or two epochs. Like GTSAM, it works on each state reversed.
inline py::tuple solve_short(const Factors& factors) {
  Index epochs = factors.end, n = factors.size, rows = epochs * n, width = rows + 1;
  require(factors.first == 0 && (epochs == 1 || epochs == 2), "the chain is not short");
  std::vector<double> system(rows * width);  // the gradient is its last column
  for (Index epoch = 0; epoch < epochs; ++epoch) {
    const double *hessian = factors.hessian_at(epoch), *gradient = factors.gradient_at(epoch);
    auto place = [&](Index i) { return i < n ? n - 1 - i : (epoch + 2) * n - 1 - i; };
    for (Index first = epoch ? 0 : n, i = first; i < 2 * n; ++i) {
      double* row = &system[place(i) * width];
      for (Index j = first; j < 2 * n; ++j) row[place(j)] += hessian[i * 2 * n + j];
      row[rows] += gradient[i];
    }
  }
  Index last = rows - n;
  require_definite(eliminate(system.data(), rows, width, 0, last));
  auto information = Floats::zeros({n, n}), blocks = Floats::zeros({epochs, 2, n, n});
  for (Index i = 0; i < n; ++i) {
    for (Index j = i; j < n; ++j) {
      information(n - 1 - i, n - 1 - j) = system[(last + i) * width + last + j];
      information(n - 1 - j, n - 1 - i) = information(n - 1 - i, n - 1 - j);
    }
    if (last) {
      std::copy_n(&system[i * width], n, &blocks(0, i * n));
      std::copy_n(&system[i * width + n], n, &blocks(0, (n + i) * n));
    }
  }
  require_definite(eliminate(system.data(), rows, width, last, rows));
  auto step = Floats::zeros({epochs, n});
  double* x = &step[0];
  substitute(system.data(), rows, x);
  for (Index first = 0; first < rows; first += n) std::reverse(x + first, x + first + n);
  return py::make_tuple(step, information, definite_inverse(information), blocks);
}

// Turns a chain's conditionals into its covariances, in place, from the last epoch to the first.
//
// `blocks` is (epochs, 2, D, D). An epoch's conditional is R x + S next = unit noise. It comes as
// R and S, with its states reversed, and leaves as the epoch's covariance and that of the epoch
// with the next, in their usual order. The last epoch has no conditional, and takes `following`.
inline void conditionals_to_covariances(Floats blocks, Floats following) {
  Index n = following.rows(), area = n * n, last = blocks.rows() - 1;
  for (Index at = 0; at < area; ++at) blocks(last, at) = following[area - 1 - at];
  std::vector<double> cross(area), own(area), turned(area);
  for (Index epoch = last - 1; epoch >= 0; --epoch) {
    double *root = blocks.row(epoch, 2 * area), *link = root + area;
    const double* next = blocks.row(epoch + 1, 2 * area);
    auto times_link = [&](const double* right, std::vector<double>& product) {
      std::fill(product.begin(), product.end(), 0.0);
      for (Index i = 0; i < n; ++i) subtract_rows(&product[i * n], n, link + i * n, n, right, n);
    };
    // cross = -R^-1 S next, and own = R^-1 (R^-T - S cross^T).
    times_link(next, cross);
    back_substitute(root, cross.data(), n);
    turned = cross;
    transpose(turned.data(), n);
    times_link(turned.data(), own);
    // Only the upper triangle of `own` is solved for. There, R^-T has nothing but its diagonal.
    for (Index i = n - 1; i >= 0; --i) {
      double inverse = 1 / root[i * n + i], *row = &own[i * n];
      Index later = n - i - 1;
      if (later) subtract_rows(row + i + 1, later, root + i * n + i + 1, later, row + n + i + 1, n);
      row[i] += inverse;
      for (Index j = i + 1; j < n; ++j) {
        own[j * n + i] = row[j] *= inverse;
        row[i] -= root[i * n + j] * row[j];
      }
      row[i] *= inverse;
    }
    std::copy(own.begin(), own.end(), root);
    std::copy(cross.begin(), cross.end(), link);
  }
  for (Index epoch = 0; epoch <= last; ++epoch) {
    double* both = blocks.row(epoch, 2 * area);
    std::reverse(both, both + area);
    std::reverse(both + area, both + 2 * area);
  }
}
