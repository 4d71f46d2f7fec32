// Integer least squares by LAMBDA: see sensors/gnss/base/integers.py.
#pragma once

#include <utility>

#include "array.hpp"

class Lambda {
 public:
  using Row = std::vector<double>;

  // Factors the covariance as L D L'. The most precise ambiguities come first: fewer swaps.
  Lambda(const Floats& fractions, const Floats& covariance)
      : n_(fractions.size()), lower_(n_, Row(n_)), back_(n_, Row(n_)) {
    std::vector<Row> rest, columns;
    for (Index i = 0; i < n_; ++i) {
      rest.emplace_back(covariance.row(i, n_), covariance.row(i, n_) + n_);
    }
    std::vector<Index> left(n_);
    std::iota(left.begin(), left.end(), 0);
    for (Index i = 0; i < n_; ++i) {
      auto is_finer = [&](Index a, Index b) { return rest[a][a] < rest[b][b]; };
      auto finest = std::min_element(left.begin(), left.end(), is_finer);
      Index k = *finest;
      left.erase(finest);
      variances_.push_back(rest[k][k]), centre_.push_back(fractions[k]), back_[i][k] = 1;
      for (Index j = 0; j < i; ++j) lower_[i][j] = columns[j][k];
      Row& column = columns.emplace_back(rest[k]);
      for (double& each : column) each /= variances_[i];
      for (Index other : left) add_scaled(rest[other].data(), -column[other], rest[k].data(), n_);
    }
  }

  bool is_covariance() const {
    constexpr double LEAST_VARIANCE = 1e-12;
    auto is_sound = [](double each) { return each > LEAST_VARIANCE && std::isfinite(each); };
    return std::all_of(variances_.begin(), variances_.end(), is_sound);
  }

  // Evens out the variances by integer combinations and swaps.
  void decorrelate(double worth_a_swap) {
    for (Index k = 0; k < n_ - 1;) {
      Row& row = lower_[k + 1];
      double link = row[k] - std::rint(row[k]);
      double first = variances_[k + 1] + link * link * variances_[k];
      if (!(first < worth_a_swap * variances_[k])) {
        ++k;
        continue;
      }
      for (Index j = k; j >= 0; --j) {
        double times = std::rint(row[j]);
        add_scaled(row.data(), -times, lower_[j].data(), j);
        add_scaled(back_[j].data(), times, back_[k + 1].data(), n_);
        row[j] -= times, centre_[k + 1] -= times * centre_[j];
      }
      double back = link * variances_[k] / first, keep = variances_[k + 1] / first;
      variances_[k + 1] = std::exchange(variances_[k], first) * keep;
      std::swap(lower_[k], lower_[k + 1]), std::swap(back_[k], back_[k + 1]);
      std::swap(centre_[k], centre_[k + 1]), lower_[k + 1][k] = back;
      for (Index later = k + 2; later < n_; ++later) {
        double one = lower_[later][k], two = lower_[later][k + 1];
        lower_[later][k] = back * one + keep * two, lower_[later][k + 1] = one - link * two;
      }
      k = std::max<Index>(k - 1, 0);
    }
  }

  // Returns the nearest integers by a beam search, which takes one ambiguity after the other.
  Floats nearest(Index width, double reach_sds, double farthest) const {
    // A row has the integers so far, and then what those make of the other ambiguities.
    std::vector<std::pair<double, Row>> beam{{0, centre_}}, next;
    std::vector<std::tuple<double, std::size_t, double>> tried;  // distance, row, and integer
    for (Index k = 0; k < n_; ++k, beam.swap(next), next.clear(), tried.clear()) {
      int reach = std::min(std::ceil(reach_sds * std::sqrt(variances_[k])), farthest);
      for (std::size_t i = 0; i < beam.size(); ++i) {
        const auto& [distance, row] = beam[i];
        for (int step = -reach; step <= reach; ++step) {
          double integer = std::rint(row[k]) + step;
          double own = distance + square(integer - row[k]) / variances_[k];
          if (!std::isnan(own)) tried.emplace_back(own, i, integer);
        }
      }
      auto end = tried.begin() + std::clamp<Index>(width, 0, tried.size());
      std::partial_sort(tried.begin(), end, tried.end());
      for (auto each = tried.begin(); each < end; ++each) {
        auto [distance, from, integer] = *each;
        Row& row = next.emplace_back(distance, beam[from].second).second;
        double off = integer - std::exchange(row[k], integer);
        for (Index later = k + 1; later < n_; ++later) row[later] += off * lower_[later][k];
      }
    }
    auto found = Floats::zeros({Index(beam.size()), n_});
    for (Index i = 0; i < found.rows(); ++i) {
      for (Index k = 0; k < n_; ++k) {
        add_scaled(found.row(i, n_), beam[i].second[k], back_[k].data(), n_);
      }
    }
    return found;
  }

 private:
  Index n_;
  std::vector<Row> lower_;  // L below its diagonal
  std::vector<Row> back_;   // what one cycle of each combination is in the given ambiguities
  Row variances_, centre_;
};

inline Floats searched_integers(Floats fractions, Floats covariance, Index beam, double reach_sds,
                                double farthest, double worth_a_swap) {
  Lambda lambda(fractions, covariance);
  if (!lambda.is_covariance()) return Floats::zeros({0, fractions.size()});
  lambda.decorrelate(worth_a_swap);
  return lambda.nearest(beam, reach_sds, farthest);
}
