// The parts of the module sttmpc._core, one to a file.
#pragma once

#include <pybind11/pybind11.h>

namespace sttmpc {

void bind_numerics(pybind11::module_& m);
void bind_design(pybind11::module_& m);
void bind_controller(pybind11::module_& m);
void bind_simulation(pybind11::module_& m);
void bind_kernels(pybind11::module_& m);

/// The function step(x, u_applied, ref, d, out), bound to a Controller that it keeps alive. It
/// calls `warn()` when the resets have become many.
pybind11::object stepper(const pybind11::object& controller, const pybind11::object& warn);

}  // namespace sttmpc
