#include "control/input_limits.hpp"

#include "model/tolerance.hpp"

namespace sttmpc {

InputLimits::InputLimits(Reader& fields, const CrossSection& section)
    : lowest_(fields.vector("u_min", section.plant.m)),
      highest_(fields.vector("u_max", section.plant.m)),
      most_change_(fields.vector("du_max", section.plant.m, 0)),
      centre_(fields.vector("u_centre", section.plant.m)),
      G_(section.G),
      bounds_(section.bounds),
      on_inputs_alone_(fields.vector("on_inputs_alone", G_.rows(), 0, 1)) {
  for (int b = 0; !fields.fault() && b < centre_.length(); ++b) {
    fields.require(lowest_[b] <= centre_[b] && centre_[b] <= highest_[b], "u_centre",
                   "is outside the limits");
  }
}

void InputLimits::clip(const double* before, double* u) const {
  for (int b = 0; b < centre_.length(); ++b) {
    const double from = std::clamp(before[b], -kFarReading, kFarReading);
    u[b] = std::clamp(u[b], from - most_change_[b], from + most_change_[b]);
    u[b] = std::clamp(u[b], lowest_[b], highest_[b]);
  }
}

void InputLimits::keep_joint(const Units& units, const double* before, double* u,
                             double* work) const {
  const int m = centre_.length();
  const auto excess = [&](int i, const double* input) {
    if (on_inputs_alone_[i] == 0) return 0.0;
    double sum = -bounds_[i];
    for (int b = 0; b < m; ++b) sum += G_[i][b] * units.scaled_input(b, input[b]);
    return sum;
  };
  double* anchor = work;
  for (int b = 0; b < m; ++b) anchor[b] = std::clamp(before[b], lowest_[b], highest_[b]);
  for (int i = 0; i < G_.rows(); ++i) {
    if (!(excess(i, anchor) <= kTolerance)) std::copy_n(centre_.data(), m, anchor);
  }
  for (int i = 0; i < G_.rows(); ++i) {
    const double here = excess(i, u);
    if (here <= kTolerance) continue;
    const double there = excess(i, anchor), part = std::max(0.0, -there / (here - there));
    for (int b = 0; b < m; ++b) u[b] = anchor[b] + part * (u[b] - anchor[b]);
  }
}

}  // namespace sttmpc
