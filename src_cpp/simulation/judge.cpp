#include "simulation/judge.hpp"

#include <limits>

#include "model/tolerance.hpp"

namespace sttmpc {
namespace {

/// (x - from)' W (x - from)
double weighted(Table W, const double* x, const double* from) {
  double sum = 0;
  for (int i = 0; i < W.rows(); ++i) {
    for (int j = 0; j < W.rows(); ++j) sum += (x[i] - from[i]) * W[i][j] * (x[j] - from[j]);
  }
  return sum;
}

}  // namespace

Judge::Judge(Reader& fields)
    : x_op_(fields.any("x_op")),
      u_op_(fields.any("u_op")),
      n_(x_op_.length()),
      m_(u_op_.length()),
      Q_(fields.matrix("Q", n_, n_)),
      R_(fields.matrix("R", m_, m_)),
      R_du_(fields.matrix("R_du", fields.any("R_du").empty() ? 0 : m_, m_)),
      limits_(fields.rows("limits", std::max(n_ + 2 * m_, 1))),
      bounds_(fields.vector("limit_bounds", limits_.rows())) {}

bool Judge::breaks_a_limit(const double* x, const double* u, const double* before) const {
  constexpr double kNotKnown = std::numeric_limits<double>::quiet_NaN();
  constexpr double kLastDigit = std::numeric_limits<double>::epsilon();
  for (int i = 0; i < limits_.rows(); ++i) {
    const double* row = limits_[i];
    double excess = -bounds_[i];
    const auto add = [&](const double* values, Values op) {
      for (int a = 0; a < op.length(); ++a, ++row) {
        if (*row == 0) continue;
        // Near a large operating point, a number's last digit can be more than the tolerance.
        excess += *row * (values != nullptr ? values[a] - op[a] : kNotKnown) -
                  kLastDigit * std::abs(*row * op[a]);
      }
    };
    add(x, x_op_);
    add(u, u_op_);
    add(before, u_op_);
    if (excess > kTolerance) return true;
  }
  return false;
}

double Judge::cost(const double* x, const double* u, const double* before, const double* x_steady,
                   const double* u_steady) const {
  return weighted(Q_, x, x_steady != nullptr ? x_steady : x_op_.data()) +
         weighted(R_, u, u_steady != nullptr ? u_steady : u_op_.data()) +
         (before != nullptr ? weighted(R_du_, u, before) : 0);
}

}  // namespace sttmpc
