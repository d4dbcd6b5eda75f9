#include "learning/least_squares.hpp"

namespace sttmpc {

LeastSquares::LeastSquares(Memory& memory, int p)
    : p_(p), Ut_(memory, p, p), D_(memory, p), estimate_(memory, p), gain_(memory, p) {}

void LeastSquares::restart(const double* first_estimate) {
  Ut_.values().fill(0);
  D_.fill(1 / kRegulariser);
  std::copy_n(first_estimate, p_, estimate_.data());
  information_ = 0;
}

void LeastSquares::update(const double* regressor, double target, double sigma) {
  const double innovation = target - dot(regressor, estimate_.data(), p_);
  double variance = sigma * sigma;  // of the innovation, as the columns are taken in
  double inverse = 1 / variance;
  const double inverse_noise = inverse;
  for (int j = 0; j < p_; ++j) {
    double* column = Ut_[j];
    const double f = regressor[j] + dot(column, regressor, j), g = D_[j] * f;
    const double pull = -f * inverse, before = variance;
    variance += f * g;
    inverse = 1 / variance;
    D_[j] *= before * inverse;
    for (int i = 0; i < j; ++i) {
      const double entry = column[i];
      column[i] += pull * gain_[i];
      gain_[i] += entry * g;
    }
    gain_[j] = g;
  }
  axpy(innovation * inverse, gain_.data(), estimate_.data(), p_);
  information_ += std::max(0.0, std::log(variance * inverse_noise));
}

void LeastSquares::forget(int l, double variance) {
  variances(gain_.data());
  if (gain_[l] >= 1) return;
  // Agee and Turner's update of U D U' by variance * a a', for a unit vector a.
  Vector& a = gain_;
  for (int i = 0; i <= l; ++i) a[i] = i == l;
  for (int j = l; j >= 0; --j) {
    const double before = D_[j];
    D_[j] += variance * a[j] * a[j];
    const double pull = variance * a[j] / D_[j];
    variance *= before / D_[j];
    information_ = std::max(0.0, information_ - std::log(D_[j] / before));
    for (int i = 0; i < j; ++i) {
      a[i] -= a[j] * Ut_[j][i];
      Ut_[j][i] += pull * a[i];
    }
  }
}

void LeastSquares::variances(double* out) const {
  for (int j = 0; j < p_; ++j) {
    for (int i = 0; i < j; ++i) out[i] += Ut_[j][i] * Ut_[j][i] * D_[j];
    out[j] = D_[j];
  }
}

void LeastSquares::root(double* out, int stride) const {
  for (int j = 0; j < p_; ++j, out += stride) {
    const double scale = std::sqrt(D_[j]);
    for (int i = 0; i < p_; ++i) out[i] = i < j ? scale * Ut_[j][i] : 0;
    out[j] = scale;
  }
}

void LeastSquares::archive(const Archive& archive) {
  archive({"least_squares", &information_, 1, 0, 1e100});
  for (Vector* part : {&estimate_, &D_, &Ut_.values()}) {
    archive({"least_squares", *part, -1e100, 1e100});
  }
}

bool LeastSquares::is_consistent() const {
  // det V / det Lambda can be read from D too, and the two must agree.
  double from_factors = 0;
  for (double entry : D_) from_factors -= std::log(entry * kRegulariser);
  return std::abs(from_factors - information_) <= 1e-3 * (1 + information_);
}

}  // namespace sttmpc
