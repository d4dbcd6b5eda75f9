// What a plan's cost follows over the horizon: a steady state for each stage, and the soft limits.
//
// Stage k is weighed by its distance from its own steady state, in a plant that the forecast
// pushes. That only adds a fixed path to every plan, the lead, so the QP keeps its form.
#pragma once

#include "control/schedule.hpp"
#include "control/spec.hpp"

namespace sttmpc {

class Course {
 public:
  Course(Memory& memory, const Spec& spec);

  /// The v_s for each stage. The last is the plan's target.
  Schedule& inputs() { return inputs_; }

  /// Works out the rest from inputs(). It leaves `steady` with the last stage's disturbances.
  void set(Cost& cost, SteadyState& steady, const Schedule& forecast, const Schedule& soft);

  /// What is added to the path's rows [z_k; v_k]. It has no rows if all stages are alike.
  Table lead() const { return {lead_.data(), varies_ ? lead_.rows() : 0, lead_.cols()}; }
  /// For each stage, the bounds on the soft limits' rows [z_k; v_k].
  const Matrix& soft_bounds() const { return soft_bounds_; }

 private:
  void find_lead(Cost& cost, const Schedule& forecast);

  const Spec* spec_;
  int n_, m_, N_;
  Schedule inputs_;
  bool varies_ = false;
  Matrix points_;  ///< each stage's steady [z; v]
  Matrix lead_, pushes_, soft_bounds_;
  Vector s_, work_;
};

}  // namespace sttmpc
