// Joins and picks from tables whose columns are arrays, without numpy's cost for each small array.
#pragma once

#include "array.hpp"

// Returns a column whose rows can be copied as bytes, or nothing.
inline std::optional<py::array> plain(py::handle column) {
  if (!py::isinstance<py::array>(column)) return {};
  auto own = py::reinterpret_borrow<py::array>(column);
  if (own.dtype().kind() == 'O' || !(own.flags() & py::array::c_style) || !own.ndim()) return {};
  return own;
}

inline py::array with_rows(const py::array& like, Index rows) {
  std::vector<py::ssize_t> shape(like.shape(), like.shape() + like.ndim());
  shape[0] = rows;
  return py::array(like.dtype(), std::move(shape));
}

// Returns each column of one or more tables, joined, or nothing unless all are plain and alike.
inline std::optional<py::dict> concatenated(const std::vector<py::dict>& tables) {
  py::dict joined;
  std::vector<py::array> parts;
  for (auto [name, _] : tables.at(0)) {
    Index rows = 0;
    parts.clear();
    for (const py::dict& table : tables) {
      auto part = plain(py::object(table[name]));
      if (!part) return {};
      const py::array &own = parts.emplace_back(*part), &first = parts[0];
      if (!own.dtype().is(first.dtype()) ||
          !std::equal(own.shape() + 1, own.shape() + own.ndim(), first.shape() + 1,
                      first.shape() + first.ndim()))
        return {};
      rows += own.shape(0);
    }
    py::array whole = with_rows(parts[0], rows);
    char* to = static_cast<char*>(whole.mutable_data());
    for (const py::array& part : parts) {
      to = std::copy_n(static_cast<const char*>(part.data()), part.nbytes(), to);
    }
    joined[name] = whole;
  }
  return joined;
}

// Returns these rows of each column, or nothing unless all are plain and have them.
inline std::optional<py::dict> taken(const py::dict& table, Ints rows) {
  py::dict found;
  for (auto [name, column] : table) {
    auto own = plain(column);
    if (!own) return {};
    py::array part = with_rows(*own, rows.size());
    Index count = own->shape(0), bytes = count ? own->nbytes() / count : 0;
    char* to = static_cast<char*>(part.mutable_data());
    for (Index i = 0; i < rows.size(); ++i) {
      if (rows[i] < 0 || rows[i] >= count) return {};
      to = std::copy_n(static_cast<const char*>(own->data()) + rows[i] * bytes, bytes, to);
    }
    found[name] = part;
  }
  return found;
}
