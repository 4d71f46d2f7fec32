// Joins and picks from tables whose columns are arrays, without numpy's cost for each small array.
#pragma once

#include <utility>

#include "array.hpp"

// Takes each table's columns by name. A column's type and shape are those of the first table's.
inline py::dict concatenated(py::list tables) {
  py::dict joined;
  std::vector<py::array> parts;
  Shape shape;
  for (auto [name, column] : tables[0].cast<py::dict>()) {
    auto first = column.cast<py::array>();
    py::dtype type = first.dtype();
    bool alike = type.kind() != 'O';
    shape.assign(first.shape(), first.shape() + first.ndim());
    shape.at(0) = 0, parts.clear();
    for (py::handle table : tables) {
      py::array& part = parts.emplace_back(py::object(table[name]));
      alike = alike && part.dtype().is(type) && part.flags() & py::array::c_style &&
              std::equal(shape.begin() + 1, shape.end(), part.shape() + 1,
                         part.shape() + std::max<py::ssize_t>(part.ndim(), 1));
      shape[0] += part.shape(0);
    }
    if (!alike) {
      py::list all;
      for (const py::array& part : parts) all.append(part);
      joined[name] = py::module_::import("numpy").attr("concatenate")(all);
      continue;
    }
    py::array whole = new_array(type, shape.data(), shape.size());
    char* to = static_cast<char*>(whole.mutable_data());
    Index row_bytes = shape[0] ? whole.nbytes() / shape[0] : 0;
    for (const py::array& part : parts) {
      to = std::copy_n(static_cast<const char*>(part.data()), part.shape(0) * row_bytes, to);
    }
    joined[name] = whole;
  }
  return joined;
}

// Returns these rows of each column, by name. A negative one counts from the end.
inline py::dict taken(py::dict table, Ints rows) {
  py::dict chosen;
  Shape shape;
  for (auto [name, column] : table) {
    auto from = column.cast<py::array>();
    if (from.dtype().kind() == 'O' || !(from.flags() & py::array::c_style) || !from.size()) {
      chosen[name] = from[rows.numpy()];
      continue;
    }
    shape.assign(from.shape(), from.shape() + from.ndim());
    Index count = std::exchange(shape.at(0), rows.size()), row_bytes = from.nbytes() / count;
    py::array part = new_array(from.dtype(), shape.data(), shape.size());
    char* to = static_cast<char*>(part.mutable_data());
    for (Index i = 0; i < rows.size(); ++i) {
      Index row = rows[i] < 0 ? rows[i] + count : rows[i];
      if (row < 0 || row >= count) throw std::out_of_range("index out of range");
      to = std::copy_n(static_cast<const char*>(from.data()) + row * row_bytes, row_bytes, to);
    }
    chosen[name] = part;
  }
  return chosen;
}
