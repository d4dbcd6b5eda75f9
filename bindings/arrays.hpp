// Conversions between NumPy arrays and the core's vectors, matrices and fields.
#pragma once

#include <pybind11/numpy.h>

#include "host/heap.hpp"
#include "tube/tube.hpp"

namespace sttmpc {

namespace py = pybind11;

using Array = py::array_t<double, py::array::c_style | py::array::forcecast>;

/// These views last as long as the array does.
Values values_of(const Array& array, py::ssize_t size);
Table table_of(const Array& array, py::ssize_t cols);

/// The data of an exact ndarray of float64 in C order, or null. A subclass may have a mask.
const double* plain_data(py::handle value);

NamedArrays to_named(const py::dict& arrays);
py::dict to_dict(const NamedArrays& arrays);

template <class Numbers>
auto to_array(const Numbers& values) {
  using Number = std::decay_t<decltype(*values.data())>;
  return py::array_t<Number>(static_cast<py::ssize_t>(values.size()), values.data());
}
Array to_array(Table matrix);
inline Array to_array(const Matrix& matrix) { return to_array(Table(matrix)); }

/// A tube's tables, named as in Tube and CrossSection.
py::dict describe(const CrossSection& section, const Tube& tube);

}  // namespace sttmpc
