#include "arrays.hpp"
#include "bindings.hpp"
#include "control/controller.hpp"
#include "model/tolerance.hpp"

PYBIND11_MODULE(_core, m) {
  m.doc() = "The compiled core of sttmpc.";
  m.attr("FORMAT_VERSION") = sttmpc::kFormatVersion;
  m.attr("MANY_RESETS") = sttmpc::kManyResets;
  m.attr("TOLERANCE") = sttmpc::kTolerance;
  sttmpc::plain_data(pybind11::none());  // so that no step is the first to look up NumPy's types
  sttmpc::bind_numerics(m);
  sttmpc::bind_design(m);
  sttmpc::bind_controller(m);
  sttmpc::bind_simulation(m);
  sttmpc::bind_kernels(m);
}
