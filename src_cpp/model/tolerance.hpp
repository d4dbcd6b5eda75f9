// How the guarantee deals with rounding error. docs/guarantee.md states it for users.
#pragma once

namespace sttmpc {

/// The one tolerance, as a part of a limit's distance from the centre. A limit counts as kept up to
/// this much beyond it, and a new plan stays this far inside it.
constexpr double kTolerance = 1e-9;

/// The part of that clearance that a solver's last iterate may use up.
constexpr double kSolverSlack = kTolerance / 10;

/// A bound on the relative error of a reading, of an input, and of one step of arithmetic on them.
constexpr double kReadingError = 1e-14;

/// The same for a whole sweep of the tube.
constexpr double kSweepError = 1e-13;

}  // namespace sttmpc
