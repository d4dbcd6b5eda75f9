// A design, as the core needs it. It never changes, and controllers share it.
#pragma once

#include "control/input_limits.hpp"
#include "control/steady_state.hpp"
#include "control/units.hpp"
#include "learning/learner.hpp"

namespace sttmpc {

struct Spec {
  /// It is whole only if the reader's memory is ok() afterwards.
  explicit Spec(Reader& fields);

  Layout layout;
  CrossSection section;
  LearningSpec learning;
  CostSpec cost;
  TrackingSpec tracking;
  Units units;
  InputLimits input_limits;
  double decay;
  double max_level;  ///< the most excitation that leaves room for a terminal set
  Values softness;   ///< breaking a limit by this much costs 1 in a relaxed plan; 0 if it is hard
};

}  // namespace sttmpc
