// Strictly convex QPs. With H = U'U, the objective is |s|^2 / 2 in s = U (x - x_free), so
// ActiveSet solves them, fed by a scan for the most violated constraint.
#pragma once

#include "numerics/active_set.hpp"
#include "numerics/cholesky.hpp"
#include "numerics/qp_problem.hpp"

namespace sttmpc {

enum class QpStatus {
  kOptimal,
  kInfeasible,
  kNonconvex,
  kIterationLimit,
  kInaccurate,  // rounding error kept it from confirming either an optimum or infeasibility
  kNotFinite,   // the data hold a NaN, or an infinity that is not a bound
  kRunning,
};

/// One solve of one problem, whose arrays must outlive it.
class Quadprog {
 public:
  /// The largest errors in the conditions for an optimum, in the problem's own units.
  struct Residuals {
    double primal = 0, dual = 0, complementarity = 0;
  };

  Quadprog(Memory& memory, const QpProblem& problem);

  /// Does at most `rounds` more scans of the constraints. kRunning if it needs more.
  QpStatus advance(int rounds);

  const double* x() const { return x_.data(); }
  double objective() const { return objective_; }
  const Residuals& residuals() const { return residuals_; }
  int iterations() const { return most_iterations_ - budget_; }

  /// Writes one for each constraint: H x + f + sum_i multiplier_i normal_i = 0.
  void multipliers(double* out) const;

 private:
  enum class State : char { kFree, kActive, kImplied, kAbsent };
  struct Constraint {
    double inverse_length = 1;  // of its normal
    double sign = 1;            // -1 for an equality that was approached from below
    State state = State::kFree;
  };

  QpStatus start();
  QpStatus classify();
  QpStatus round();
  int most_violated(int from, int to);
  QpStatus enforce(int i, double violation, bool slight);
  bool contradicts_active(int i, double violation) const;
  bool cancels_active(int i);
  void move();
  void mark_active();
  double relative(int i, double violation) const;
  double measure();
  void refine();
  QpStatus finish();

  /// Where x tends to 0, its earlier values set the scale of rounding error.
  double trace() const { return std::min(1e-12 * peak_, 1.0); }

  QpProblem qp_;
  Cholesky cholesky_;
  ActiveSet active_;
  Buffer<Constraint> constraints_;
  Vector x_, normal_, work_, gradient_, violations_;

  double size_ = 0;       // max |x_i|, but no less than trace()
  double peak_ = 0;       // the largest size_ so far
  double distance_ = 0;   // the most violated constraint's, from x
  double objective_ = 0;  // this and the next two are as of the last measure()
  double error_ = 0;
  Residuals residuals_;
  int most_iterations_, budget_, refinements_ = 0;
  bool started_ = false;
};

}  // namespace sttmpc
