// Factorisations of small row-major matrices, in place. None allocates.
#pragma once

#include "numerics/dense.hpp"

namespace sttmpc {

/// Solves M X = B by Gauss-Jordan elimination with row pivoting. M (n, n) is destroyed, and
/// B (n, cols) becomes X. False if M is singular.
template <class Size, class Cols>
bool solve_in_place(double* M, double* B, Size n, Cols cols) {
  for (int k = 0; k < n; ++k) {
    int best = k;
    for (int i = k + 1; i < n; ++i) {
      if (std::abs(M[i * n + k]) > std::abs(M[best * n + k])) best = i;
    }
    if (!(std::abs(M[best * n + k]) > 1e-300)) return false;
    if (best != k) {
      std::swap_ranges(M + k * n, M + (k + 1) * n, M + best * n);
      std::swap_ranges(B + k * cols, B + (k + 1) * cols, B + best * cols);
    }
    const double scale = 1 / M[k * n + k];
    for (int j = 0; j < n; ++j) M[k * n + j] *= scale;
    for (int j = 0; j < cols; ++j) B[k * cols + j] *= scale;
    for (int i = 0; i < n; ++i) {
      const double factor = -M[i * n + k];
      if (i == k || factor == 0) continue;
      axpy(factor, M + k * n, M + i * n, n);
      axpy(factor, B + k * cols, B + i * cols, cols);
    }
  }
  return true;
}

/// One row of the Cholesky factorisation S = U'U, in place. It takes the finished rows from `top`
/// on out of row i, and divides by the root of the pivot, which is first raised to `least`. All
/// columns from `top` up to `stride` take part, and rows lie that far apart. Returns the pivot.
inline double cholesky_row(double* U, int stride, int top, int i, double least) {
  double* row = U + i * stride;
  for (int k = top; k < i; ++k) {
    axpy(-U[k * stride + i], U + k * stride + top, row + top, stride - top);
  }
  const double pivot = row[i], scale = 1 / std::sqrt(std::max(pivot, least));
  for (int j = top; j < stride; ++j) row[j] *= scale;
  return pivot;
}

/// Writes C = L^-1 (n, n), where L L' = S and S's rows lie `stride` apart. Then S^-1 = C' C.
/// A pivot that rounding has wiped out is raised to a small part of its diagonal entry.
/// `work` has 2 n^2 entries.
template <class Size>
void inverse_cholesky(const double* S, int stride, double* C, Size n, double* work) {
  for (int i = 0; i < n; ++i) {  // the factorisation turns [S I] into [L' L^-1]
    double* row = work + i * 2 * n;
    for (int j = 0; j < n; ++j) row[j] = S[i * stride + j], row[n + j] = i == j;
    cholesky_row(work, 2 * n, 0, i, 1e-14 * row[i] + 1e-300);
    for (int j = 0; j < n; ++j) C[i * n + j] = row[n + j];
  }
}

}  // namespace sttmpc
