// The measured disturbances: what they are taken to be, how far that may be off, and the forecast.
// Callers give them in the user's units, and get them less d_op.
#pragma once

#include "control/schedule.hpp"
#include "control/spec.hpp"

namespace sttmpc {

class Disturbances {
 public:
  /// From the best to the worst.
  enum class Finding { kGood, kMissing, kOutOfBounds };

  Disturbances(Memory& memory, const Spec& spec);

  /// Moves on a step, and takes the present values and a forecast. Null is none.
  Finding read(const double* rows, int count);
  /// Tells of so many further steps without a reading.
  void wait(double steps);

  /// It keeps the bounds on the size and, after the present, on the rate.
  const Schedule& forecast() const { return forecast_; }
  const double* now() const { return forecast_[0]; }
  /// How far the true values may be from now().
  const double* error() const { return error_.data(); }

  void archive(const Archive& archive);

 private:
  /// Judges reading j, which is NaN if it is missing. `d` holds the last value, and gets the new.
  Finding take(int j, double reading, double& d);

  const Feedforward* bounds_;
  Values op_;
  Schedule forecast_;
  Box possible_;  ///< the true values at the last step
  Vector error_, last_;
};

}  // namespace sttmpc
