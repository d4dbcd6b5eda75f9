// The artificial steady state of tracking MPC (Limon, Alvarado, Alamo and Camacho, 2008).
//
// A plan ends in the constant v_s, under which the estimated plant rests at z_s = X v_s + z_b. The
// cost weighs the path's distance from z_s, and heavily that steady state's offset from a target.
// As for the other variables, v_s = best + C' s makes its part of the cost |s|^2.
#pragma once

#include "control/cost.hpp"

namespace sttmpc {

/// What a reference is for. The offset from a reference r is
/// |offset [z_s; v_s] - reference_map (r - output_op)|.
struct Goal {
  Goal() = default;
  Goal(Reader& fields, const Plant& plant, const char* op, const char* weight, const char* map,
       const char* soft);

  /// The length of a reference.
  int size() const { return output_op.length(); }

  Values output_op;
  Table offset;         ///< (terms, n + m)
  Table reference_map;  ///< (terms, size)
  Values softness;      ///< breaking a soft limit by this much is as bad as an offset of 1
};

struct TrackingSpec {
  TrackingSpec(Reader& fields, const Plant& plant);

  /// The goal that a reference of this length is for, or -1. A length of 0 means outputs().
  int goal_of(int length) const;
  int outputs() const { return goals[count - 1].size(); }

  bool from_start;  ///< whether plans track even before a reference is given
  Values resting;   ///< a v_s whose tube keeps the limits: the target until a better one is found
  int count;        ///< of the goals
  /// The first holds until a reference is given. A design for a system with outputs of its own has
  /// two: the whole state, and those outputs.
  Goal goals[2];
};

class SteadyState {
 public:
  SteadyState(Memory& memory, const CrossSection& section, const TrackingSpec& spec);

  /// Follows a change of the estimated plant, or of the goal.
  void update(const Cost& cost, const Goal& goal);

  /// Makes all below hold under these constant measured disturbances.
  void expect(const double* d);
  const Goal& goal() const { return *goal_; }

  /// Sets wish(): the v_s of least offset from the reference, safe or not.
  void wish_for(const double* reference, const double* last_v);
  const Vector& wish() const { return wish_; }
  /// The C with which v_s = wish + C' s adds |s|^2 to the squared offset.
  const Matrix& offset_root() const { return offset_root_; }

  /// Finds the v_s of least cost from state z, if there were no limits.
  void aim(const double* z, const double* target);
  /// In place of that: without limits, v_s is the target itself. The plan is then the LQ optimum.
  void aim_exactly(const double* target) { std::copy_n(target, m_, best_.data()); }
  void input(const double* s, double* v) const;
  /// The adjoint of input().
  void pull_back(const double* on_v, double* on_s) const;

  void state(const double* v, double* z) const;
  /// The adjoint of state(): adds to the weights on v_s.
  void add_state_gradient(const double* on_z, double* on_v) const;

 private:
  void find_measured_response(const Cost& cost);
  /// out = C' C slope_
  void solve(const Matrix& root, Vector& out);

  const Feedforward* forward_;
  int n_, m_;
  const Goal* goal_ = nullptr;
  Matrix response_;         ///< [X z_b], (n, m + 1)
  Matrix measured_;         ///< z_b as a function of [d; 1], if there is a d
  Matrix pull_;             ///< P_0 [X z_b]
  Matrix error_;            ///< offset [z_s; v_s] as a function of [v_s; 1]
  Matrix travel_, offset_;  ///< the two costs' quadratic forms in [v_s; 1]
  Matrix root_, offset_root_, system_, hessian_;
  Vector wish_, best_, slope_, work_, factors_;
};

}  // namespace sttmpc
