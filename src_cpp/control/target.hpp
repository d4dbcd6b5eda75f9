// The safe steady state that is nearest to the reference.
//
// The plan aims at this target, not at the reference itself. Both lead to the same place, but a
// reference beyond the limits would press the plan against its terminal condition at every step,
// and make the QP as degenerate as a linear programme.
#pragma once

#include "control/steady_state.hpp"
#include "numerics/active_set.hpp"
#include "tube/terminal.hpp"

namespace sttmpc {

class Target {
 public:
  Target(Memory& memory, const CrossSection& section);

  /// Finds the v_s nearest to steady.wish() whose tube at rest keeps just clear of the limits.
  /// False if that takes more than `budget` iterations; input() is then the last iterate.
  bool find(const SteadyState& steady, const Tube& tube, double level, int budget);

  const Vector& input() const { return v_; }

 private:
  const CrossSection* section_;
  Margins margins_;
  Terminal terminal_;
  ActiveSet solver_;
  Vector v_, z_, stage_, weights_, normal_;
};

}  // namespace sttmpc
