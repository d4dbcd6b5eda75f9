// The MPC problem's constraints as a function of the plan alone.
//
// Every H is non-negative, so the smallest tube is the best one, and one forward sweep gives it.
// Each limit is then convex and piecewise linear in the plan. A backward sweep along the largest
// pieces turns a broken limit into one linear constraint that every feasible plan meets.
//
// A plan has N + 1 rows of v. The last is the offset that it ends in: zero, unless it tracks.
#pragma once

#include "tube/terminal.hpp"

namespace sttmpc {

class Constraints {
 public:
  using Verdict = Terminal::Verdict;

  /// How much of the problem check() looks at.
  struct Scope {
    int stages;          ///< N + 1 takes in the terminal condition
    bool stop_at_first;  ///< rather than go on to the worst violation
  };

  Constraints(Memory& memory, const CrossSection& section);

  Scope whole() const { return {section_->horizon + 1, false}; }
  Scope yes_or_no() const { return {section_->horizon + 1, true}; }

  /// Sets the tube and the excitation's level.
  void prepare(const Tube& tube, double level, Caution caution);
  /// Drops the short cuts that earlier checks found, so that the next go as a first one does.
  void forget();

  /// Sets alpha_0: to T z, or to the bounds that are known on that.
  void start_at(const double* z);
  void start_within(const double* alpha);
  /// After either: moves the tube with the measured disturbances.
  void shift(const double* d);
  const double* start() const { return stages_[0]; }

  Verdict check(const Matrix& plan, double tolerance, Scope scope);

  /// A short cut for a plant near rest: whether alpha_0 lies in a set within the limits that no
  /// input of the plan can take it out of. That takes one stage's work, not the horizon's. True
  /// implies that check() would certify the plan; false says nothing.
  bool is_sheltered(const Matrix& plan);
  /// Looks for such a set, for later steps. It tries ever less often while it finds none.
  void seek_shelter(const Matrix& plan);

  /// After kViolated: the limit and its stage, where stage N stands for the terminal condition.
  Violation violation() const { return violation_; }
  int stage() const { return stage_; }
  /// After kViolated: writes the violation's gradient with respect to the plan's rows up to
  /// stage(), and returns its gradient with respect to alpha_0.
  const double* gradient(Matrix& weights);

  /// The stages that the last check reached.
  const Matrix& stages() const { return stages_; }
  const Margins& margins() const { return margins_; }
  /// Roughly the operations spent so far.
  double work() const { return operations_ + terminal_.work(); }
  Terminal& terminal() { return terminal_; }

 private:
  /// Sets stage 0 to [alpha_0; v_N], and returns how far the plan strays from v_N.
  double gather(const Matrix& plan);

  const CrossSection* section_;
  const Tube* tube_ = nullptr;
  Margins margins_, widened_;
  Terminal terminal_;
  Matrix stages_;
  Vector weights_, earlier_, shelter_;
  int seeks_to_skip_ = 0, seek_interval_ = 0;
  Violation violation_;
  int stage_ = 0;
  bool start_is_sane_ = false;
  double operations_ = 0;
};

}  // namespace sttmpc
