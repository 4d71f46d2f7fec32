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
#include <stdexcept>
#include <unordered_map>
#include <vector>

namespace py = pybind11;

using Index = std::int64_t;
using Shape = std::vector<py::ssize_t>;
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

// A string literal as Python's one copy of it, by which an attribute is found several times faster.
inline py::handle interned(const char* literal) {
  static std::unordered_map<const char*, py::handle> known;
  py::handle& name = known[literal];
  if (!name && !(name = PyUnicode_InternFromString(literal))) throw py::error_already_set();
  return name;
}

inline py::object field(py::handle object, const char* name) { return object.attr(interned(name)); }

// What pybind11's own constructor does, without its copies of the shape.
inline py::array new_array(py::dtype type, const py::ssize_t* shape, std::size_t axes) {
  auto& numpy = py::detail::npy_api::get();
  PyObject* made = numpy.PyArray_NewFromDescr_(numpy.PyArray_Type_, type.release().ptr(), int(axes),
                                               shape, nullptr, nullptr, 0, nullptr);
  if (!made) throw py::error_already_set();
  return py::reinterpret_steal<py::array>(made);
}

template <class T>
class Array {
 public:
  using Numpy = py::array_t<T, py::array::c_style | py::array::forcecast>;

  Array() = default;

  // Shares the memory of a contiguous array of this type, and copies anything else.
  explicit Array(py::handle source) {
    py::array array = is_ready(source) ? py::reinterpret_borrow<py::array>(source)
                                       : Numpy(py::reinterpret_borrow<py::object>(source));
    data_ = static_cast<T*>(const_cast<void*>(array.data()));
    rows_ = array.ndim() ? array.shape()[0] : 1;
    for (int axis = 1; axis < array.ndim(); ++axis) width_ *= array.shape()[axis];
    size_ = rows_ * width_;
    numpy_ = std::move(array);
  }

  template <class Sizes = std::initializer_list<py::ssize_t>>
  static Array zeros(const Sizes& shape) {
    auto own_type = py::reinterpret_borrow<py::dtype>(type());
    Array made(new_array(own_type, std::data(shape), shape.size()));
    std::fill_n(made.data_, made.size_, T{});
    return made;
  }

  // The field of a Python object, such as a column of a table.
  static Array of(py::handle table, const char* name) { return Array(field(table, name)); }

  explicit operator bool() const { return bool(numpy_); }  // false for None
  const py::object& numpy() const { return numpy_; }
  Index size() const { return size_; }
  Index rows() const { return rows_; }
  Index width() const { return width_; }  // the elements of one row
  Shape shape() const {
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
  static py::handle type() {
    static py::handle known = py::dtype::of<T>().release();
    return known;
  }

  static bool is_ready(py::handle source) {
    if (!py::array::check_(source)) return false;
    auto array = py::reinterpret_borrow<py::array>(source);
    return array.dtype().is(type()) && array.flags() & py::array::c_style;
  }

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
  double value = PyFloat_AsDouble(field(object, name).ptr());
  if (value == -1 && PyErr_Occurred()) throw py::error_already_set();
  return value;
}

template <std::size_t COUNT>
std::array<double, COUNT> numbers(py::handle object, const char* name) {
  py::tuple given = field(object, name);
  require(given.size() == COUNT, "a tuple has another length than expected");
  std::array<double, COUNT> found;
  for (std::size_t i = 0; i < COUNT; ++i) found[i] = given[i].cast<double>();
  return found;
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
  return field(table, name).cast<Floats>();
}
