// Shows functions, methods and structs to Python, with named arguments and numpy for each `Array`.
#pragma once

#include <pybind11/stl.h>

#include <deque>
#include <sstream>

#include "array.hpp"

// The type that stands for T in Python's calls.
template <class T>
struct Outside {
  using Type = T;
};
template <class T>
struct Outside<Array<T>> {
  using Type = typename Array<T>::Numpy;
};
template <class T>
struct Outside<std::optional<Array<T>>> {
  using Type = std::optional<typename Array<T>::Numpy>;
};
template <class T>
using outside = typename Outside<T>::Type;

// Splits "a, b, c". The names live as long as the module.
template <std::size_t COUNT>
std::array<py::arg, COUNT> named(const char* names) {
  static std::deque<std::string> kept;
  std::istringstream list(names);
  std::size_t first = kept.size();
  for (std::string name; std::getline(list >> std::ws, name, ',');) kept.push_back(name);
  require(kept.size() - first == COUNT, names);
  std::array<py::arg, COUNT> found;
  for (std::size_t i = 0; i < COUNT; ++i) found[i] = py::arg(kept[first + i].c_str());
  return found;
}

template <class R, class... A>
void def(py::module_& module, const char* name, R (*function)(A...), const char* names) {
  auto call = [=](outside<A>... given) -> outside<R> { return function(given...); };
  std::apply([&](auto... each) { module.def(name, call, each...); }, named<sizeof...(A)>(names));
}

template <class C>
struct Class : py::class_<C> {
  Class(py::module_& module, const char* name) : py::class_<C>(module, name, py::module_local()) {}

  template <class... A>
  Class& init(const char* names) {
    auto make = py::init([](outside<A>... given) { return C(given...); });
    auto def = [&](auto... each) { this->def(std::move(make), each...); };
    return std::apply(def, named<sizeof...(A)>(names)), *this;
  }

  template <class R, class... A>
  Class& method(const char* name, R (C::*member)(A...), const char* names) {
    return add<R, A...>(name, member, names);
  }

  template <class R, class... A>
  Class& method(const char* name, R (C::*member)(A...) const, const char* names) {
    return add<R, A...>(name, member, names);
  }

 private:
  template <class R, class... A, class Member>
  Class& add(const char* name, Member member, const char* names) {
    auto call = [=](C& self, outside<A>... given) -> outside<R> {
      return (self.*member)(given...);
    };
    std::apply([&](auto... each) { this->def(name, call, each...); }, named<sizeof...(A)>(names));
    return *this;
  }
};

template <class S, std::size_t I>
using Field = outside<std::decay_t<decltype(std::get<I>(S().fields()))>>;

template <class S, std::size_t... I>
Class<S> with_fields(Class<S> type, std::index_sequence<I...>) {
  auto names = named<sizeof...(I)>(S::NAMES);
  auto make = [](Field<S, I>... given) {
    S made;
    return made.fields() = std::tie(given...), made;
  };
  type.def(py::init(make), py::kw_only(), names[I]...);
  (type.def_property_readonly(names[I].name,
                              [](S& self) -> Field<S, I> { return std::get<I>(self.fields()); }),
   ...);
  return type;
}

// A struct with `FIELDS`: Python makes one by keywords, and reads its members as attributes.
template <class S>
Class<S> record(py::module_& module, const char* name) {
  constexpr std::size_t COUNT = std::tuple_size_v<decltype(S().fields())>;
  return with_fields(Class<S>(module, name), std::make_index_sequence<COUNT>());
}
