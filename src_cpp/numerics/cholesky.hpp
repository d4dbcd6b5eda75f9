// The Cholesky factorisation H = U'U, and the two triangular solves with it.
#pragma once

#include <limits>

#include "numerics/factor.hpp"

namespace sttmpc {

/// Call its methods inside vectorised() to get AVX2.
class Cholesky {
 public:
  Cholesky(Memory& memory, int n)
      : n_(n),
        stride_(padded(n)),
        upper_(memory, stride_, stride_),
        lower_(memory, n, stride_),
        inverse_(memory, n) {}

  /// Factors the symmetric part of H. False if that is not positive definite to working precision.
  bool factor(const double* H) {
    for (int i = 0; i < n_; ++i) {
      for (int j = i; j < n_; ++j) upper_[i][j] = 0.5 * H[i * n_ + j] + 0.5 * H[j * n_ + i];
    }
    least_share_ = 1;
    for (int top = 0; top < n_; top += kLanes) {
      subtract_rows_above(top);
      for (int i = top; i < std::min(top + kLanes, n_); ++i) {
        if (!finish_row(top, i, H[i * n_ + i])) return false;
      }
    }
    return true;
  }

  /// A lower bound on the condition number of U, with its columns scaled to length 1.
  double condition() const { return 1 / std::sqrt(least_share_); }

  /// Solves U'y = b. `b` has whole lanes, and is used up.
  void solve_transposed(double* b, double* y) const {
    for (int i = 0; i < n_; ++i) {
      const int from = (i + 1) / kLanes * kLanes;
      y[i] = b[i] * inverse_[i];
      if (y[i] != 0) axpy(-y[i], upper_[i] + from, b + from, stride_ - from);
    }
  }

  /// Solves U x = b. `b` has whole lanes, and is used up.
  void solve(double* b, double* x) const {
    for (int i = n_ - 1; i >= 0; --i) {
      x[i] = b[i] * inverse_[i];
      axpy(-x[i], lower_[i], b, padded(i));
    }
  }

 private:
  /// Takes the finished rows out of the four from `top` on, which share each load.
  void subtract_rows_above(int top) {
    for (int j = top; j < stride_; j += kLanes) {
      Lanes sum[kLanes];
      for (int r = 0; r < kLanes; ++r) sum[r] = lanes(upper_[top + r] + j);
      for (int k = 0; k < top; ++k) {
        const Lanes row = lanes(upper_[k] + j);
        for (int r = 0; r < kLanes; ++r) sum[r] -= upper_[k][top + r] * row;
      }
      for (int r = 0; r < kLanes; ++r) lanes(upper_[top + r] + j) = sum[r];
    }
  }

  bool finish_row(int top, int i, double diagonal) {
    double* row = upper_[i];
    const double pivot = cholesky_row(upper_.data(), stride_, top, i, 0);
    if (!(pivot > 0 && pivot > 4 * n_ * std::numeric_limits<double>::epsilon() * diagonal)) {
      return false;
    }
    least_share_ = std::min(least_share_, pivot / diagonal);
    inverse_[i] = 1 / std::sqrt(pivot);
    for (int j = top; j <= i; ++j) row[j] = 0;
    for (int j = i + 1; j < n_; ++j) lower_[j][i] = row[j];
    return true;
  }

  int n_, stride_;
  Matrix upper_, lower_;    // U and U', with zeros on the diagonal
  Vector inverse_;          // 1 / U(i, i)
  double least_share_ = 1;  // min U(i, i)^2 / H(i, i)
};

}  // namespace sttmpc
