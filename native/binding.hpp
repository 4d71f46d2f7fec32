// Shows functions and classes to Python, with named arguments and numpy for each `Array`.
//
// A struct with `FIELDS` is read from any Python object that has those attributes, such as a table
// with further columns. It returns to Python as a namespace.
#pragma once

#include <pybind11/stl.h>

#include <deque>
#include <sstream>

#include "array.hpp"

// Splits "a, b, c". The names live as long as the module.
inline std::vector<const char*> split(const char* names) {
  static std::deque<std::string> kept;
  std::vector<const char*> found;
  std::istringstream list(names);
  for (std::string name; std::getline(list >> std::ws, name, ',');) {
    found.push_back(kept.emplace_back(name).c_str());
  }
  return found;
}

// The Python side of such a struct. It is never freed, as the interpreter may be gone by then.
struct Record {
  py::handle type, names;

  Record(const char* name, const char* fields) {
    py::list each;
    for (const char* field : split(fields)) {
      each.append(py::reinterpret_steal<py::str>(PyUnicode_InternFromString(field)));
    }
    names = py::tuple(each).release();
    py::object base = py::module_::import("types").attr("SimpleNamespace");
    py::dict members(py::arg("__match_args__") = names, py::arg("__slots__") = py::tuple());
    type = py::type::of(base)(name, py::make_tuple(base), members).release();
  }

  py::handle name(Index at) const { return PyTuple_GET_ITEM(names.ptr(), at); }

  // The first call names its class.
  template <class S>
  static const Record& of(const char* name = "Record") {
    static const Record record(name, S::NAMES);
    return record;
  }
};

// Custom type casters, as pybind11's manual describes them.
namespace pybind11::detail {

template <class T>
struct type_caster<Array<T>> {
  PYBIND11_TYPE_CASTER(Array<T>, const_name("numpy.ndarray"));
  using Numpy = typename Array<T>::Numpy;

  bool load(handle given, bool) {
    // Most need no conversion, and numpy takes far longer to find that out.
    auto own = isinstance<Numpy>(given) ? reinterpret_borrow<Numpy>(given) : Numpy::ensure(given);
    return own && (value = Array<T>(own), true);
  }

  static handle cast(const Array<T>& array, return_value_policy, handle) {
    return array.numpy().inc_ref();
  }
};

template <class S>
struct type_caster<S, std::void_t<decltype(S::NAMES)>> {
  PYBIND11_TYPE_CASTER(S, const_name("object"));

  bool load(handle given, bool) {
    const Record& record = Record::of<S>();
    Index at = 0;
    auto read = [&](auto& field) {
      field = getattr(given, record.name(at++)).template cast<std::decay_t<decltype(field)>>();
    };
    return std::apply([&](auto&... each) { (read(each), ...); }, value.fields()), true;
  }

  static handle cast(S given, return_value_policy, handle) {
    const Record& record = Record::of<S>();
    object made = record.type();
    Index at = 0;
    auto write = [&](auto& field) { setattr(made, record.name(at++), pybind11::cast(field)); };
    return std::apply([&](auto&... each) { (write(each), ...); }, given.fields()), made.release();
  }
};

}  // namespace pybind11::detail

template <std::size_t COUNT>
std::array<py::arg, COUNT> named(const char* names) {
  std::vector<const char*> each = split(names);
  require(each.size() == COUNT, names);
  std::array<py::arg, COUNT> found;
  for (std::size_t i = 0; i < COUNT; ++i) found[i] = py::arg(each[i]);
  return found;
}

template <class R, class... A>
void def(py::module_& module, const char* name, R (*function)(A...), const char* names) {
  std::apply([&](auto... each) { module.def(name, function, each...); },
             named<sizeof...(A)>(names));
}

template <class C>
struct Class : py::class_<C> {
  Class(py::module_& module, const char* name) : py::class_<C>(module, name, py::module_local()) {}

  template <class... A>
  Class& init(const char* names) {
    auto def = [&](auto... each) { this->def(py::init<A...>(), each...); };
    return std::apply(def, named<sizeof...(A)>(names)), *this;
  }

  template <class R, class... A>
  Class& method(const char* name, R (C::*member)(A...), const char* names) {
    return add<sizeof...(A)>(name, member, names);
  }

  template <class R, class... A>
  Class& method(const char* name, R (C::*member)(A...) const, const char* names) {
    return add<sizeof...(A)>(name, member, names);
  }

 private:
  template <std::size_t COUNT, class Member>
  Class& add(const char* name, Member member, const char* names) {
    std::apply([&](auto... each) { this->def(name, member, each...); }, named<COUNT>(names));
    return *this;
  }
};
