// The step's QP, solved in v alone: a dual active-set method asks the tube for broken limits.
#pragma once

#include "control/course.hpp"
#include "numerics/active_set.hpp"
#include "tube/constraints.hpp"

namespace sttmpc {

class Planner {
 public:
  enum class Outcome {
    kSolved,
    kNearlySolved,  ///< certified, but found with an Overshoot
    kInfeasible,
    kOutOfIterations,
  };

  struct Problem {
    const double* z;                 ///< the state that the cost is for
    const double* bounds = nullptr;  ///< on T z; null if z is exact
    const double* d = nullptr;       ///< the measured disturbances, if there are any
    const double* target = nullptr;  ///< the v_s to aim at; null not to track
    bool follows_course = false;
  };

  Planner(Memory& memory, const Spec& spec);

  /// Sets the plant that the cost is for.
  void set_estimate(const double* phi);
  /// Lets the cost's estimate of the disturbance follow the readings' errors of prediction.
  void estimate_disturbance(const double* surprise);
  /// After a change of it, call set_estimate().
  Vector& disturbance() { return cost_.disturbance(); }
  /// Sets what references are for: one of the spec's goals.
  void set_goal(int goal);
  /// Sets what the cost adds to v_0; null for nothing.
  void set_excitation(const double* draws);
  /// The v_s for each stage, and then set_course(), make the course that a problem may follow.
  Schedule& course_inputs() { return course_.inputs(); }
  void set_course(const Schedule& forecast, const Schedule& soft) {
    course_.set(cost_, steady(), forecast, soft);
  }
  void pose(const Problem& problem);

  /// Whether the plan that is best without hard limits keeps them. If so it is plan().
  bool unconstrained_is_safe(const Tube& tube, double level);
  /// Finds the best plan that keeps the limits. Each iteration takes one from `budget`.
  Outcome solve(const Tube& tube, double level, int& budget);
  /// Whether a plan from elsewhere keeps the limits, with at least half a new plan's clearance.
  bool certifies_new(const Tube& tube, double level, const Matrix& plan);
  /// Whether the last step's certified plan, moved on, keeps them. It may use up its clearance.
  bool certifies_old(const Tube& tube, const Matrix& plan);
  /// Makes the next solve go as a new planner's would, to the last bit.
  void forget() { constraints_.forget(); }

  /// The best effort where there is no robust plan: steers the estimated plant to its steady
  /// state under `target`, within the input limits, at a price for breaking the others.
  void solve_relaxed(const Problem& problem, int budget);
  /// Makes plan() the best without any limit, hard or soft.
  void solve_freely();

  const Matrix& plan() const { return plan_; }
  /// alpha_0
  const double* start() const { return constraints_.start(); }
  /// What the plans for the posed state keep in hand.
  Caution caution() const { return caution_; }
  const Cost& cost() const { return cost_; }
  const Course& course() const { return course_; }
  const Vector& softness() const { return softness_; }
  /// The estimated plant's steady states.
  SteadyState& steady();

 private:
  void restart();
  /// Turns the solver's point into plan_.
  void decode();
  /// Sets the first N rows of plan_ from path_, which is measured from the steady state.
  void copy_path();
  /// Turns the violated limit into normal_.
  void encode_cut();
  /// Turns the weights on the path's rows up to `last`, and those on v_s, into normal_.
  void encode(int last);
  /// By how much plan_ exceeds soft limit i at stage k. Those after N are the tail's.
  double soft_excess(int k, int i) const;
  double softness_at(int k, int i) const;
  void encode_soft_cut(int k, int i);
  /// Sets softness_, for the plan without limits.
  void price_soft_limits();
  /// Adds cuts until the slacks pay for all that plan_ breaks of the soft limits.
  bool weigh_soft_limits(int& budget);
  /// Where the slack for a soft limit at stage k is among the solver's variables.
  int slack_of(int k, int limit) const { return (N_ + 1) * m_ + k * spec_->soft.size() + limit; }
  /// By how much a solver's plan may miss its cautious bounds.
  double slack() const { return kSolverSlack + kSweepError * caution_.size; }
  bool passes(const Matrix& plan, double tolerance);
  bool relax(const double* d, int budget);

  const Spec* spec_;
  int n_, m_, N_, goal_ = 0;
  int soft_stages_;
  Cost cost_;
  SteadyState steady_;
  Course course_;
  bool steady_is_current_ = false, tracks_ = false, follows_course_ = false, is_excited_ = false;
  bool has_soft_limits_ = false;
  Constraints constraints_;
  ActiveSet solver_;
  Vector z_, rest_, start_, normal_, on_steady_, softness_;
  Matrix excitation_;  ///< as a push on the path
  Matrix plan_, unconstrained_, path_, on_plan_, on_path_;
  Caution caution_{kTolerance};
};

}  // namespace sttmpc
