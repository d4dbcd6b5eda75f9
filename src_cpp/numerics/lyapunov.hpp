// The discrete Lyapunov equation, by squared Smith doubling.
#pragma once

#include "numerics/dense.hpp"

namespace sttmpc {

class Lyapunov {
 public:
  Lyapunov(Memory& memory, int n);

  /// Solves A X A' - X + Q = 0 for a stable A (all row-major, n x n). X is symmetric if Q is.
  /// False, with X untouched, if it does not converge to finite numbers.
  bool solve(const double* A, const double* Q, double* X);

 private:
  int n_;
  Vector work_;
};

/// Lyapunov::solve for one use. Also false if the residual is more than rounding error, as it can
/// be when the powers of A grow large before they decay.
bool solve_lyapunov_checked(Memory& memory, const double* A, const double* Q, double* X, int n);

}  // namespace sttmpc
