#include "numerics/quadprog.hpp"

namespace sttmpc {
namespace {

// These are all shares of the sizes of the terms involved.
constexpr double kRounding = 1e-13;  // an error this small needs no mending
constexpr double kSlight = 1e-7;     // a violation this small may be rounding error's work
constexpr double kAccepted = 1e-9;   // the most that an optimum may miss its conditions by

constexpr double kTiny = std::numeric_limits<double>::min();
constexpr int kMostRefinements = 4;  // between one add and the next

}  // namespace

Quadprog::Quadprog(Memory& memory, const QpProblem& problem)
    : qp_(problem),
      cholesky_(memory, qp_.n),
      active_(memory, qp_.n),
      constraints_(memory, qp_.constraints()),
      x_(memory, qp_.n),
      normal_(memory, qp_.n),
      work_(memory, padded(qp_.n)),
      gradient_(memory, qp_.n),
      violations_(memory, qp_.n),
      most_iterations_(1000 + 100 * qp_.n + 10 * std::min(qp_.rows(), 100 * qp_.n)),
      budget_(most_iterations_) {}

QpStatus Quadprog::advance(int rounds) {
  return vectorised([&] {
    QpStatus status = started_ ? QpStatus::kRunning : start();
    while (status == QpStatus::kRunning && rounds-- > 0) status = round();
    if (status == QpStatus::kIterationLimit || status == QpStatus::kInaccurate) {
      measure();
      finish();  // for the residuals
    }
    return status;
  });
}

void Quadprog::multipliers(double* out) const {
  std::fill_n(out, qp_.constraints(), 0.0);
  for (int k = 0; k < active_.size(); ++k) {
    out[active_.tag(k)] = constraints_[active_.tag(k)].sign * active_.multiplier(k);
  }
}

/// Checks the data, and goes to the unconstrained optimum.
QpStatus Quadprog::start() {
  started_ = true;
  const int n = qp_.n;
  if (!all_finite(qp_.H, n * n) || !all_finite(qp_.f, n)) return QpStatus::kNotFinite;
  const QpStatus status = classify();
  if (status == QpStatus::kNotFinite) return status;
  if (!cholesky_.factor(qp_.H)) return QpStatus::kNonconvex;
  active_.reset(n, 1e-15 * cholesky_.condition());
  axpy(-1, qp_.f, work_.data(), n);
  cholesky_.solve_transposed(work_.data(), normal_.data());
  std::copy_n(normal_.data(), n, work_.data());
  cholesky_.solve(work_.data(), x_.data());
  size_ = peak_ = largest(x_.data(), n);
  return status;
}

/// Sets aside the constraints that do not depend on x: infinite bounds and rows of zeros.
QpStatus Quadprog::classify() {
  QpStatus status = QpStatus::kRunning;
  for (int i = 0; i < qp_.constraints(); ++i) {
    Constraint& constraint = constraints_[i];
    const double bound = qp_.bound(i);
    const bool equality = i < qp_.equalities;
    if (equality ? !std::isfinite(bound) : std::isnan(bound)) return QpStatus::kNotFinite;
    if (i < qp_.rows()) constraint.inverse_length = inverse_length(qp_.row(i), qp_.n);
    const bool zero = !std::isfinite(constraint.inverse_length);
    if (zero && !all_finite(qp_.row(i), qp_.n)) return QpStatus::kNotFinite;
    if (zero || (!equality && std::abs(bound) >= QpProblem::kNoBound)) {
      constraint.state = State::kAbsent;
      if ((equality ? std::abs(bound) : -bound) > kAccepted) status = QpStatus::kInfeasible;
    }
  }
  return status;
}

/// Enforces one constraint, or mends rounding error, or ends.
QpStatus Quadprog::round() {
  int i = most_violated(0, qp_.equalities);
  if (i < 0) i = most_violated(qp_.equalities, qp_.lb || qp_.ub ? qp_.constraints() : qp_.rows());
  const bool slight = i < 0 || distance_ < kSlight * size_ + kRounding * peak_;
  if (slight && measure() > kRounding && refinements_ < kMostRefinements) {
    refine();
    return QpStatus::kRunning;
  }
  if (i < 0) return finish();
  const double excess = qp_.excess(i, x());
  constraints_[i].sign = excess < 0 ? -1 : 1;
  return enforce(i, std::abs(excess), slight);
}

/// The free constraint that is furthest from holding, or -1 if all hold.
int Quadprog::most_violated(int from, int to) {
  int worst = -1;
  double furthest = kRounding * trace();
  for (int i = from; i < to; ++i) {
    if (constraints_[i].state != State::kFree) continue;
    const double excess = qp_.excess(i, x());
    const double violation = i < qp_.equalities ? std::abs(excess) : excess;
    const double distance = violation * constraints_[i].inverse_length;
    if (distance > furthest && violation > kRounding * qp_.magnitude(i, x())) {
      furthest = distance;
      worst = i;
    }
  }
  distance_ = furthest;
  return worst;
}

QpStatus Quadprog::enforce(int i, double violation, bool slight) {
  work_.fill(0);
  qp_.add_normal(i, constraints_[i].sign, work_.data());
  cholesky_.solve_transposed(work_.data(), normal_.data());
  if (slight && active_.spans(normal_.data()) && !contradicts_active(i, violation)) {
    constraints_[i].state = State::kImplied;
    return QpStatus::kRunning;
  }

  const int size_before = active_.size();
  const ActiveSet::Outcome outcome = active_.add(normal_.data(), violation, i, budget_);
  move();
  if (outcome == ActiveSet::Outcome::kOutOfIterations) return QpStatus::kIterationLimit;
  if (outcome == ActiveSet::Outcome::kInfeasible) {
    const double left = constraints_[i].sign * qp_.excess(i, x());
    const bool proved = contradicts_active(i, left) && cancels_active(i);
    return proved ? QpStatus::kInfeasible : QpStatus::kInaccurate;
  }
  if (i < qp_.equalities) active_.pin();
  constraints_[i].state = State::kActive;
  if (active_.size() <= size_before) mark_active();
  refinements_ = 0;
  return QpStatus::kRunning;
}

/// For a constraint whose normal the active ones span: whether it would be violated even if they
/// held exactly.
bool Quadprog::contradicts_active(int i, double violation) const {
  double magnitude = qp_.magnitude(i, x());
  for (int k = 0; k < active_.size(); ++k) {
    const int other = active_.tag(k);
    violation -= active_.weight(k) * constraints_[other].sign * qp_.excess(other, x());
    magnitude += std::abs(active_.weight(k)) * qp_.magnitude(other, x());
  }
  // Data typed to ten digits may disagree that much, but a large x earns no such allowance.
  const double typed = kAccepted * std::min(magnitude, 1 / constraints_[i].inverse_length);
  return violation > std::max(kRounding * magnitude, 0.1 * typed);
}

/// Farkas' test on the caller's own rows, which an ill-conditioned H cannot distort.
bool Quadprog::cancels_active(int i) {
  work_.fill(0);
  qp_.add_normal(i, constraints_[i].sign, work_.data());
  double magnitude = 1 / constraints_[i].inverse_length;
  for (int k = 0; k < active_.size(); ++k) {
    const Constraint& other = constraints_[active_.tag(k)];
    qp_.add_normal(active_.tag(k), -active_.weight(k) * other.sign, work_.data());
    magnitude += std::abs(active_.weight(k)) / other.inverse_length;
  }
  return largest(work_.data(), qp_.n) <= kSlight * magnitude;
}

/// Carries the active set's last move over to x.
void Quadprog::move() {
  std::copy_n(active_.point(), work_.size(), work_.data());
  active_.recentre();
  cholesky_.solve(work_.data(), normal_.data());
  axpy(1, normal_.data(), x_.data(), qp_.n);
  size_ = std::max(largest(x(), qp_.n), trace());
  peak_ = std::max(peak_, size_);
}

/// After a drop, which also frees the constraints that the dropped one helped to imply.
void Quadprog::mark_active() {
  for (Constraint& constraint : constraints_) {
    if (constraint.state != State::kAbsent) constraint.state = State::kFree;
  }
  for (int k = 0; k < active_.size(); ++k) constraints_[active_.tag(k)].state = State::kActive;
}

/// A violation as a share of x. A large entry of x excuses none in a constraint that lacks it.
double Quadprog::relative(int i, double violation) const {
  const double scale = constraints_[i].inverse_length;
  const double size = size_ > 1 ? std::max(1.0, scale * qp_.magnitude(i, x())) : size_;
  return violation * scale / (size + kTiny);
}

/// How far x is from the optimum on the active constraints, as a relative error.
double Quadprog::measure() {
  const int n = qp_.n;
  gradient_.fill(0);
  double magnitude = 0;
  for (int i = 0; i < n; ++i) {
    const double* row = qp_.H + i * n;
    axpy(0.5 * x_[i], row, gradient_.data(), n);
    work_[i] = 0.5 * dot(row, x(), n) + qp_.f[i];
    magnitude = std::max(magnitude, std::abs(qp_.f[i]) + row[i] * std::abs(x_[i]));
  }
  axpy(1, work_.data(), gradient_.data(), n);
  objective_ = 0.5 * (dot(gradient_.data(), x(), n) + dot(qp_.f, x(), n));

  double miss = 0;
  residuals_.complementarity = 0;
  for (int k = 0; k < active_.size(); ++k) {
    const int i = active_.tag(k);
    const Constraint& constraint = constraints_[i];
    const double multiplier = active_.multiplier(k);
    qp_.add_normal(i, constraint.sign * multiplier, gradient_.data());
    violations_[k] = constraint.sign * qp_.excess(i, x());
    magnitude = std::max(magnitude, std::abs(multiplier) / constraint.inverse_length);
    miss = std::max(miss, relative(i, std::abs(violations_[k])));
    if (i < qp_.equalities) continue;
    residuals_.complementarity =
        std::max(residuals_.complementarity, std::abs(multiplier * violations_[k]));
  }
  residuals_.dual = largest(gradient_.data(), n);
  return error_ = std::max(residuals_.dual / (magnitude + kTiny), miss);
}

void Quadprog::refine() {
  ++refinements_;
  std::copy_n(gradient_.data(), qp_.n, work_.data());
  cholesky_.solve_transposed(work_.data(), normal_.data());
  const int size_before = active_.size();
  active_.refine(normal_.data(), violations_.data());
  move();
  if (active_.size() < size_before) mark_active();
}

/// Accepts x only if it meets every constraint, whatever the method believes.
QpStatus Quadprog::finish() {
  bool accurate = error_ <= kAccepted && all_finite(x(), qp_.n) && std::isfinite(objective_);
  residuals_.primal = 0;
  for (int i = 0; i < qp_.constraints(); ++i) {
    if (constraints_[i].state == State::kAbsent) continue;
    const double excess = qp_.excess(i, x());
    const double violation = i < qp_.equalities ? std::abs(excess) : excess;
    residuals_.primal = std::max(residuals_.primal, violation);
    accurate &= violation <= 0 || relative(i, violation) <= kAccepted;
  }
  return accurate ? QpStatus::kOptimal : QpStatus::kInaccurate;
}

}  // namespace sttmpc
