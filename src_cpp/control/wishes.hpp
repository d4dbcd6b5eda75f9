// What is wished for, now and over the horizon: the reference and the soft limits. They enter the
// cost alone. Callers' arrays are in the user's units.
#pragma once

#include "control/schedule.hpp"
#include "control/spec.hpp"

namespace sttmpc {

class Wishes {
 public:
  Wishes(Memory& memory, const Spec& spec);

  /// Moves on a step.
  void advance() {
    references_[goal_].advance();
    soft_.advance();
  }
  /// Takes `count` rows of a reference, from this step on. One that is not finite repeats the one
  /// before it. False if all are ignored.
  bool set_reference(const double* rows, int count, int size);
  /// Takes `count` rows of the soft limits' values, from the next step on. NaN leaves one as it is.
  void set_soft(const double* rows, int count);

  /// Which of the spec's goals the reference in force is for.
  int goal() const { return goal_; }
  /// Less the operating point.
  const Schedule& reference() const { return references_[goal_]; }
  /// The right sides of the SoftSpec's rows.
  const Schedule& soft() const { return soft_; }

  void archive(const Archive& archive);

 private:
  const Spec* spec_;
  int goal_ = 0;
  Schedule references_[2];
  Schedule soft_;
};

}  // namespace sttmpc
