// numpy arrays as arguments and results. Every index is checked, so that a wrong one raises
// IndexError in Python instead of ending the process.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <limits>
#include <numeric>
#include <optional>
#include <stdexcept>
#include <tuple>
#include <vector>

namespace py = pybind11;

using Index = std::int64_t;
constexpr double NaN = std::numeric_limits<double>::quiet_NaN();
constexpr double PI = 3.14159265358979323846;

constexpr double square(double x) { return x * x; }
inline double power_ratio(double db) { return std::exp(db * (std::log(10.0) / 10)); }
constexpr double radians(double degrees) { return degrees * PI / 180; }

// to += factor * from. Many factors are zero, and cost nothing.
inline void add_scaled(double* __restrict to, double factor, const double* __restrict from,
                       Index count) {
  if (factor == 0) return;
  for (Index i = 0; i < count; ++i) to[i] += factor * from[i];
}

inline void require(bool holds, const char* what) {
  if (!holds) throw std::invalid_argument(what);
}

// Lists the members of a struct that Python fills or reads, each under its own name.
#define FIELDS(...)                                  \
  static constexpr const char* NAMES = #__VA_ARGS__; \
  auto fields() { return std::tie(__VA_ARGS__); }

template <class T>
class Array {
 public:
  using Numpy = py::array_t<T, py::array::c_style | py::array::forcecast>;

  Array() = default;
  Array(const Numpy& array) : numpy_(array), data_(const_cast<T*>(array.data())) {
    axes_ = array.ndim(), rows_ = axes_ ? array.shape()[0] : 1;
    for (int axis = 1; axis < axes_; ++axis) width_ *= array.shape()[axis];
  }
  py::handle numpy() const { return numpy_; }
  Array copy() const { return Numpy(numpy_.attr("copy")()); }

  static Array zeros(std::vector<py::ssize_t> shape) {
    Array made{Numpy(std::move(shape))};
    std::fill_n(made.data_, made.size(), T{});
    return made;
  }

  Index size() const { return rows_ * width_; }
  Index axes() const { return axes_; }
  Index rows() const { return rows_; }
  Index width() const { return width_; }  // the elements of one row

  T& operator[](Index at) const { return data_[checked(at, size())]; }
  T& operator()(Index row, Index at) const {
    return data_[checked(row, rows_) * width_ + checked(at, width_)];
  }

  // A whole row, for the inner loops, which must have the width that they expect.
  T* row(Index row, Index width) const {
    require(width == width_, "an array has rows of another length than expected");
    return data_ + checked(row, rows_) * width_;
  }

  // The first place at or after a value, among ascending ones.
  Index place_of(T value) const { return std::lower_bound(data_, data_ + size(), value) - data_; }

 private:
  static Index checked(Index at, Index end) {
    if (std::uint64_t(at) >= std::uint64_t(end)) throw std::out_of_range("index out of range");
    return at;
  }

  py::object numpy_;
  T* data_ = nullptr;
  Index axes_ = 0, rows_ = 0, width_ = 1;
};

using Floats = Array<double>;
using Ints = Array<Index>;
using Bools = Array<bool>;

// Gives each of these columns n zeros.
template <class... T>
void allocate(Index n, Array<T>&... columns) {
  ((columns = Array<T>::zeros({n})), ...);
}
