// Recursive least squares on the factors of V^-1 = U D U' (Bierman, 1977).
//
// The factors stay positive definite under rounding, however long the run.
#pragma once

#include "model/archive.hpp"

namespace sttmpc {

class LeastSquares {
 public:
  /// The weight of the first estimate: Lambda = kRegulariser * I.
  static constexpr double kRegulariser = 0.01;

  LeastSquares(Memory& memory, int p);

  void restart(const double* first_estimate);

  /// Takes in  target = regressor . phi + noise,  where the noise has the constant `sigma`.
  void update(const double* regressor, double target, double sigma);

  /// Lets phi[l] take a random step with this variance, unless it is as good as unknown already.
  void forget(int l, double variance);

  const Vector& estimate() const { return estimate_; }
  /// ln(det V / det Lambda)
  double information() const { return information_; }
  /// Writes the diagonal of V^-1.
  void variances(double* out) const;
  /// Writes the transpose of U D^(1/2), with rows `stride` apart.
  void root(double* out, int stride) const;

  void archive(const Archive& archive);
  /// Whether a state from an archive is one that update() can reach.
  bool is_consistent() const;

 private:
  int p_;
  Matrix Ut_;  ///< row j is column j of U, above its unit diagonal
  Vector D_, estimate_, gain_;
  double information_ = 0;
};

}  // namespace sttmpc
