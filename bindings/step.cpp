// A step from Python. Unlike the other bindings, this file is compiled for speed.
#include "arrays.hpp"
#include "bindings.hpp"
#include "shared_controller.hpp"

namespace sttmpc {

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

namespace {

/// A plain array as rows, of which a flat one has one. Anything else has none.
Table rows_of(py::handle value) {
  const double* data = value.is_none() ? nullptr : plain_data(value);
  if (data == nullptr) return {};
  const auto array = py::reinterpret_borrow<py::array>(value);
  if (array.ndim() < 1 || array.ndim() > 2 || array.size() > INT32_MAX) return {};
  return {data, array.ndim() == 1 ? 1 : static_cast<int>(array.shape(0)),
          static_cast<int>(array.shape(array.ndim() - 1))};
}

bool is_row(Table table, int size) { return table.rows() == 1 && table.cols() == size; }

bool is_reference(Table ref, const TrackingSpec& tracking) {
  const bool may_be_column = ref.rows() > 1 && ref.cols() == 1 && tracking.goal_of(ref.rows()) >= 0;
  return ref.rows() > 0 && ref.cols() > 0 && tracking.goal_of(ref.cols()) >= 0 && !may_be_column;
}

/// step(x, u_applied, ref, d, out), on CPython's own calling convention: pybind11's dispatch would
/// take a good part of a step. Returns None for arguments that Python must convert first.
PyObject* step(PyObject* capsule, PyObject* const* arguments, Py_ssize_t count) try {
  auto& self = *static_cast<SharedController*>(PyCapsule_GetPointer(capsule, nullptr));
  const Spec& spec = self.unlocked().spec();
  if (count != 5) Py_RETURN_NONE;
  const int m = spec.layout.inputs, measured = spec.section.forward.size();
  const Table x = rows_of(arguments[0]), applied = rows_of(arguments[1]);
  const Table ref = rows_of(arguments[2]), d = rows_of(arguments[3]);
  auto out = py::reinterpret_borrow<py::object>(arguments[4]);
  const bool fits =
      is_row(x, spec.layout.readings) && (arguments[1] == Py_None || is_row(applied, m)) &&
      (arguments[2] == Py_None || is_reference(ref, spec.tracking)) &&
      (measured == 0 ? arguments[3] == Py_None : d.rows() > 0 && d.cols() == measured) &&
      (out.is_none() ||
       (is_row(rows_of(out), m) && py::reinterpret_borrow<py::array>(out).writeable()));
  if (!fits) Py_RETURN_NONE;
  if (out.is_none()) out = py::array_t<double>(m);
  auto* u = static_cast<double*>(py::reinterpret_borrow<py::array>(out).mutable_data());

  const Step given{x.data(),   applied.data(), ref.data(), ref.cols(),
                   ref.rows(), d.data(),       d.rows()};
  PyThreadState* const thread = PyEval_SaveThread();
  const bool resets_are_many = self.locked([&](OwnedController& c) {
    const bool were_few = c->resets() < kManyResets;
    c->step(given, u);
    return were_few && c->resets() >= kManyResets;
  });
  PyEval_RestoreThread(thread);
  if (resets_are_many && arguments[4] == Py_None) {  // a step with `out` may not allocate
    PyObject* warn = PyTuple_GetItem(static_cast<PyObject*>(PyCapsule_GetContext(capsule)), 1);
    if (!py::reinterpret_steal<py::object>(PyObject_CallNoArgs(warn))) return nullptr;
  }
  return out.release().ptr();
} catch (const std::exception&) {  // only making the result can fail
  return PyErr_NoMemory();
}

}  // namespace

py::object stepper(const py::object& self, const py::object& warn) {
  static PyMethodDef method = {"step",
                               reinterpret_cast<PyCFunction>(reinterpret_cast<void (*)()>(step)),
                               METH_FASTCALL, nullptr};
  const py::capsule capsule(
      &self.cast<SharedController&>(), nullptr,
      +[](PyObject* dying) { Py_XDECREF(static_cast<PyObject*>(PyCapsule_GetContext(dying))); });
  PyCapsule_SetContext(capsule.ptr(), py::make_tuple(self, warn).release().ptr());
  return py::reinterpret_steal<py::object>(PyCFunction_New(&method, capsule.ptr()));
}

}  // namespace sttmpc
