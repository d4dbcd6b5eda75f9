// The limits that every input keeps, whatever its status. All is in the user's units.
#pragma once

#include "control/units.hpp"
#include "tube/cross_section.hpp"

namespace sttmpc {

class InputLimits {
 public:
  InputLimits(Reader& fields, const CrossSection& section);

  /// Keeps each input's range and rate. If the input `before` was out of range, the range prevails.
  void clip(const double* before, double* u) const;

  /// Keeps the limits on several inputs at once, for a clipped `u`. It goes back towards `before`,
  /// which keeps the rates too, or towards the centre if `before` broke them. `work` has m entries.
  void keep_joint(const Units& units, const double* before, double* u, double* work) const;

 private:
  Values lowest_, highest_, most_change_;  ///< huge for none
  Values centre_;                          ///< an input strictly within all of them
  Table G_;
  Values bounds_;
  Values on_inputs_alone_;  ///< 1 for each such row of G
};

}  // namespace sttmpc
