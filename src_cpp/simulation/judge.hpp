// What a step of a run is worth: whether it keeps the limits, and what it costs. Everything is in
// the plant's own units.
#pragma once

#include "model/reader.hpp"

namespace sttmpc {

class Judge {
 public:
  explicit Judge(Reader& fields);

  int states() const { return n_; }
  int inputs() const { return m_; }

  /// Whether a limit is broken by more than the tolerance. `before` is the input before `u`. Either
  /// may be null if it is not known, which leaves out the limits that involve it.
  bool breaks_a_limit(const double* x, const double* u, const double* before) const;

  /// x'Qx + u'Ru, measured from the steady state, or from the operating point if that is null.
  /// It adds the cost of the input's change, if `before` is not null.
  double cost(const double* x, const double* u, const double* before, const double* x_steady,
              const double* u_steady) const;

 private:
  Values x_op_, u_op_;
  int n_, m_;
  Table Q_, R_, R_du_;  ///< the last has no rows if there is none
  Table limits_;  ///< limits_ [x - x_op; u - u_op; before - u_op] <= bounds_, with a room of 1
  Values bounds_;
};

}  // namespace sttmpc
