#include "arrays.hpp"

namespace sttmpc {
namespace {

Array dense(const SparseRows& rows, int cols) {
  std::vector<double> values(static_cast<std::size_t>(rows.size()) * cols);
  for (int i = 0; i < rows.size(); ++i) rows.add_to(i, 1, &values[i * cols]);
  return to_array(Table(values.data(), rows.size(), cols));
}

}  // namespace

Values values_of(const Array& array, py::ssize_t size) {
  if (array.size() != size) throw py::value_error("an array has the wrong size");
  return {array.data(), static_cast<std::size_t>(size)};
}

Table table_of(const Array& array, py::ssize_t cols) {
  if (array.ndim() != 2 || array.shape(1) != cols) {
    throw py::value_error("a matrix has the wrong shape");
  }
  return {array.data(), static_cast<int>(array.shape(0)), static_cast<int>(cols)};
}

const double* plain_data(py::handle value) {
  // NumPy's type and its float64 live as long as the process. The module's import sets these.
  static const py::handle sample = Array(0).release();
  static const py::handle float64 = py::dtype::of<double>().release();
  if (Py_TYPE(value.ptr()) != Py_TYPE(sample.ptr())) return nullptr;
  const auto array = py::reinterpret_borrow<py::array>(value);
  const bool fits = (array.flags() & py::array::c_style) != 0 &&
                    reinterpret_cast<std::uintptr_t>(array.data()) % alignof(double) == 0 &&
                    (array.dtype().is(float64) || py::isinstance<py::array_t<double>>(value));
  return fits ? static_cast<const double*>(array.data()) : nullptr;
}

NamedArrays to_named(const py::dict& arrays) {
  NamedArrays named;
  for (const auto& [name, value] : arrays) {
    std::vector<double>& values = named[py::cast<std::string>(name)];
    if (PyFloat_Check(value.ptr()) || PyLong_Check(value.ptr())) {  // quicker than through NumPy
      values = {py::cast<double>(value)};
    } else {
      const auto array = py::cast<Array>(value);
      values.assign(array.data(), array.data() + array.size());
    }
  }
  return named;
}

py::dict to_dict(const NamedArrays& named) {
  py::dict arrays;
  for (const auto& [name, values] : named) arrays[name.c_str()] = to_array(values);
  return arrays;
}

Array to_array(Table matrix) { return Array({matrix.rows(), matrix.cols()}, matrix.data()); }

py::dict describe(const CrossSection& section, const Tube& tube) {
  py::dict tables;
  tables["start"] = to_array(tube.start);
  tables["column"] = to_array(Span<const int>(tube.column.data(), tube.entries()));
  tables["coefficient"] = to_array(Table(tube.coefficient.data(), tube.entries(), tube.width));
  tables["vertices"] = tube.vertices;
  tables["offset"] = to_array(tube.offset);
  tables["excitation"] = to_array(tube.excitation);
  tables["row_rounding"] = to_array(section.row_rounding);
  tables["limits"] = dense(section.limits, section.stage_size());
  tables["limit_excitation"] = to_array(section.limit_excitation);
  tables["limit_rounding"] = to_array(section.limit_rounding);
  tables["extents"] = dense(section.extents, section.stage_size());
  return tables;
}

}  // namespace sttmpc
