// Medians and products of rows, which may be grouped by epoch.
#pragma once

#include "array.hpp"

// The finite ones among some values.
class Sample {
 public:
  Sample() : Sample(USUAL) {}
  explicit Sample(std::size_t expected) { values_.reserve(expected); }

  void add(double value) {
    if (std::isfinite(value)) values_.push_back(value);
  }
  Index count() const { return values_.size(); }

  // The lower median, or NaN.
  double median() {
    if (values_.empty()) return NaN;
    auto middle = values_.begin() + (count() - 1) / 2;
    std::nth_element(values_.begin(), middle, values_.end());
    return *middle;
  }

  double median_distance(double centre) const {
    Sample distances(values_.size());
    for (double value : values_) distances.add(std::abs(value - centre));
    return distances.median();
  }

 private:
  static constexpr std::size_t USUAL = 32;  // signals of an epoch
  std::vector<double> values_;
};

inline Floats medians(Floats values, Ints group, Index groups) {
  std::vector<Sample> samples(groups);
  for (Index i = 0; i < values.size(); ++i) samples.at(group[i]).add(values[i]);
  auto found = Floats::zeros({groups});
  for (Index k = 0; k < groups; ++k) found[k] = samples[k].median();
  return found;
}

inline Floats dots(Floats a, Floats b) {
  auto found = Floats::zeros({a.rows()});
  for (Index i = 0, width = a.width(); i < a.rows(); ++i) {
    const double *left = a.row(i, width), *right = b.row(i, width);
    found[i] = std::inner_product(left, left + width, right, 0.0);
  }
  return found;
}
