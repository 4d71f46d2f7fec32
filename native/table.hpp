// Joins and picks from tables whose columns are arrays, without numpy's cost for each small array.
#pragma once

#include <utility>

#include "array.hpp"

using Columns = std::vector<py::array>;

inline bool is_plain(const py::array& column) {
  return column.dtype().kind() != 'O' && column.flags() & py::array::c_style && column.ndim();
}

// Returns each column of one or more tables, joined, or nothing unless all are plain and alike.
inline std::optional<Columns> concatenated(const std::vector<Columns>& tables) {
  Columns joined;
  for (const py::array& first : tables.at(0)) {
    std::vector<py::ssize_t> shape(first.shape(), first.shape() + first.ndim());
    shape.at(0) = 0;
    for (const Columns& table : tables) {
      const py::array& part = table.at(joined.size());
      if (!is_plain(part) || !part.dtype().is(first.dtype()) ||
          !std::equal(shape.begin() + 1, shape.end(), part.shape() + 1, part.shape() + part.ndim()))
        return {};
      shape[0] += part.shape(0);
    }
    py::array whole(first.dtype(), std::move(shape));
    char* to = static_cast<char*>(whole.mutable_data());
    for (const Columns& table : tables) {
      const py::array& part = table[joined.size()];
      to = std::copy_n(static_cast<const char*>(part.data()), part.nbytes(), to);
    }
    joined.push_back(whole);
  }
  return joined;
}
