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

/// A plain, flat array's numbers, or none.
Values flat(py::handle value) {
  const double* data = plain_data(value);
  if (data == nullptr) return {};
  const auto array = py::reinterpret_borrow<py::array>(value);
  return array.ndim() == 1 ? Values(data, array.shape(0)) : Values();
}

/// step(x, u_applied, ref, out), on CPython's own calling convention: pybind11's dispatch would
/// take a good part of a step. Returns None for arguments that Python must convert first.
PyObject* step(PyObject* capsule, PyObject* const* arguments, Py_ssize_t count) try {
  auto& self = *static_cast<SharedController*>(PyCapsule_GetPointer(capsule, nullptr));
  const Spec& spec = self.unlocked().spec();
  if (count != 4) Py_RETURN_NONE;
  const int m = spec.layout.inputs;
  const Values x = flat(arguments[0]), applied = flat(arguments[1]), ref = flat(arguments[2]);
  auto out = py::reinterpret_borrow<py::object>(arguments[3]);
  const bool fits =
      x.length() == spec.layout.readings && (arguments[1] == Py_None || applied.length() == m) &&
      (arguments[2] == Py_None || (!ref.empty() && spec.tracking.goal_of(ref.length()) >= 0)) &&
      (out.is_none() ||
       (flat(out).length() == m && py::reinterpret_borrow<py::array>(out).writeable()));
  if (!fits) Py_RETURN_NONE;
  if (out.is_none()) out = py::array_t<double>(m);
  auto* u = static_cast<double*>(py::reinterpret_borrow<py::array>(out).mutable_data());

  const Step given{x.data(), applied.data(), ref.data(), ref.length()};
  PyThreadState* const thread = PyEval_SaveThread();
  self.locked([&](OwnedController& c) { c->step(given, u); });
  PyEval_RestoreThread(thread);
  return out.release().ptr();
} catch (const std::exception&) {  // only making the result can fail
  return PyErr_NoMemory();
}

}  // namespace

py::object stepper(const py::object& self) {
  static PyMethodDef method = {"step",
                               reinterpret_cast<PyCFunction>(reinterpret_cast<void (*)()>(step)),
                               METH_FASTCALL, nullptr};
  const py::capsule capsule(
      &self.cast<SharedController&>(), nullptr,
      +[](PyObject* dying) { Py_XDECREF(static_cast<PyObject*>(PyCapsule_GetContext(dying))); });
  PyCapsule_SetContext(capsule.ptr(), self.inc_ref().ptr());
  return py::reinterpret_steal<py::object>(PyCFunction_New(&method, capsule.ptr()));
}

}  // namespace sttmpc
