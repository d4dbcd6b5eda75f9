// The terminal condition: some alpha >= alpha_N is invariant, and within the limits.
//
// That holds if and only if the least fixed point of  alpha -> max(alpha_N, max_j H_j alpha +
// w_bar) is within the limits. Iterating from below can refute it, but never confirm it. A plan is
// accepted only on an alpha that is invariant: the one from an earlier step, checked again; the
// iterate plus a bound on all that it can still rise; or the exact fixed point.
#pragma once

#include "tube/margins.hpp"

namespace sttmpc {

class Terminal {
 public:
  enum class Verdict { kCertified, kViolated, kUndecided };

  Terminal(Memory& memory, const CrossSection& section);

  /// Judges the last stage, whose v is the input offset that the plan ends in.
  Verdict check(const Tube& tube, const Margins& margins, const double* last, double tolerance) {
    return check(tube, margins, last, tolerance, certificate_);
  }
  /// The same, with the caller's own memory of an invariant alpha.
  Verdict check(const Tube& tube, const Margins& margins, const double* last, double tolerance,
                Vector& certificate);
  /// Whether `certificate` lies above `last`, is invariant, and is within the limits.
  bool holds(const Tube& tube, const Margins& margins, const double* last, double tolerance,
             const Vector& certificate);

  /// After kViolated: the limit, and the gradient with respect to the last stage of a linear
  /// function that equals the violation there, and is nowhere above it.
  Violation violation() const { return violation_; }
  void gradient(const Tube& tube, double* weights);

  /// The least fixed point above `last`, whatever the limits say, or null if there is none.
  const double* fixed_point(const Tube& tube, const Margins& margins, const double* last);

  /// Drops the invariant alpha that it remembers.
  void forget() { certificate_.fill(0); }

  /// Roughly the operations spent so far.
  double work() const { return operations_; }

 private:
  /// One Gauss-Seidel pass. Returns the largest rise.
  double relax(const Tube& tube, const Margins& margins);
  /// One step of policy iteration: keeps each row's largest piece, and jumps to their fixed point.
  bool jump(const Tube& tube, const Margins& margins, const double* last);
  /// How far all of alpha_ can rise within the limits.
  double headroom(const Margins& margins) const;
  double exactness() const;
  int passes_per_jump(const Tube& tube) const;

  const CrossSection* section_;
  Vector alpha_;        ///< a whole stage, rising towards the fixed point
  Vector policy_;       ///< the stage at which the last jump chose its pieces
  Vector certificate_;  ///< the last invariant alpha; it only saves time, as each use checks it
  Vector scratch_, solution_;
  Buffer<int> risen_;  ///< the rows that lay above alpha_N at the last jump
  int risen_count_ = 0;
  Vector factors_;  ///< the LU factors of I - H on those rows
  Violation violation_;
  double operations_ = 0;
};

}  // namespace sttmpc
