// How the user's units map to the core's.
#pragma once

#include "model/layout.hpp"
#include "model/plant.hpp"

namespace sttmpc {

/// Keeps a difference of readings, and its scaled value, from overflowing.
constexpr double kFarReading = 1e100;

inline double deviation(double value, double op) {
  return std::clamp(value, -kFarReading, kFarReading) - op;
}

struct Units {
  Units(Reader& fields, const Plant& plant, const Layout& layout)
      : x_op(fields.vector("x_op", layout.states)),
        x_scale(fields.vector("x_scale", layout.states, 1e-100)),
        u_op(fields.vector("u_op", layout.inputs)),
        u_scale(fields.vector("u_scale", layout.inputs, 1e-100)),
        d_op(fields.vector("measured_op", plant.measured())),
        theta_min(fields.any("theta_min")),
        theta_max(fields.vector("theta_max", theta_min.size())),
        theta0(fields.vector("theta0", theta_min.size())),
        theta_index(fields.integers("theta_index", plant.p, 0, theta_min.length() - 1)) {}

  double scaled_state(int a, double x) const { return deviation(x, x_op[a]) / x_scale[a]; }
  double scaled_input(int b, double u) const { return deviation(u, u_op[b]) / u_scale[b]; }
  double state(int a, double scaled) const { return x_op[a] + x_scale[a] * scaled; }
  double input(int b, double scaled) const { return u_op[b] + u_scale[b] * scaled; }

  Values x_op, x_scale, u_op, u_scale;
  Values d_op;  ///< of the measured disturbances
  Values theta_min, theta_max, theta0;
  Buffer<int> theta_index;  ///< of each phi; a parameter without width has no phi
};

}  // namespace sttmpc
