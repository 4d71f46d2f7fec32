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
#include <stdexcept>
#include <vector>

namespace py = pybind11;

using Index = std::int64_t;
constexpr double NaN = std::numeric_limits<double>::quiet_NaN();
constexpr double PI = 3.14159265358979323846;

constexpr double square(double x) { return x * x; }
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

template <class T>
class Array {
 public:
  using Numpy = py::array_t<T, py::array::c_style | py::array::forcecast>;

  Array() = default;

  // Shares the memory of a contiguous array of this type, and copies anything else.
  explicit Array(py::handle source) {
    Numpy array = Numpy::check_(source) ? py::reinterpret_borrow<Numpy>(source)
                                        : Numpy(py::reinterpret_borrow<py::object>(source));
    data_ = const_cast<T*>(array.data());
    size_ = array.size();
    rows_ = array.ndim() ? array.shape(0) : 1;
    for (int axis = 1; axis < array.ndim(); ++axis) width_ *= array.shape(axis);
    numpy_ = std::move(array);
  }

  static Array zeros(std::vector<py::ssize_t> shape) {
    Array made{Numpy(std::move(shape))};
    std::fill_n(made.data_, made.size_, T{});
    return made;
  }

  // The field of a Python object, such as a column of a table.
  static Array of(py::handle table, const char* name) { return Array(table.attr(name)); }

  explicit operator bool() const { return bool(numpy_); }  // false for None
  const py::object& numpy() const { return numpy_; }
  Index size() const { return size_; }
  Index rows() const { return rows_; }
  Index width() const { return width_; }  // the elements of one row
  std::vector<py::ssize_t> shape() const {
    auto array = py::reinterpret_borrow<py::array>(numpy_);
    return {array.shape(), array.shape() + array.ndim()};
  }

  T& operator[](Index at) const { return data_[checked(at, size_)]; }
  T& operator()(Index row, Index at) const {
    return data_[checked(row, rows_) * width_ + checked(at, width_)];
  }

  // A whole row, for the inner loops, which must have the width that they expect.
  T* row(Index row, Index width) const {
    require(width == width_, "an array has rows of another length than expected");
    return data_ + checked(row, rows_) * width_;
  }

 private:
  static Index checked(Index at, Index end) {
    if (std::uint64_t(at) >= std::uint64_t(end)) throw std::out_of_range("index out of range");
    return at;
  }

  py::object numpy_;
  T* data_ = nullptr;
  Index size_ = 0, rows_ = 0, width_ = 1;
};

using Floats = Array<double>;
using Ints = Array<Index>;
using Bools = Array<bool>;

inline double number(py::handle object, const char* name) {
  return object.attr(name).cast<double>();
}

namespace pybind11::detail {
template <class T>
struct type_caster<Array<T>> {
  PYBIND11_TYPE_CASTER(Array<T>, const_name("numpy.ndarray"));
  bool load(handle source, bool) {
    value = source.is_none() ? Array<T>() : Array<T>(source);
    return true;
  }
  static handle cast(const Array<T>& array, return_value_policy, handle) {
    return array.numpy().inc_ref();
  }
};
}  // namespace pybind11::detail

// A column that may be None.
inline Floats optional(py::handle table, const char* name) {
  return table.attr(name).cast<Floats>();
}
