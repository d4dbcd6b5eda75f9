#include "tube/constraints.hpp"

namespace sttmpc {
namespace {
/// Comparisons pass over a NaN, so all that is large enough to become one is kept out.
constexpr double kSane = 1e30;

bool is_sane(const double* values, int size) {
  bool sane = true;
  for (int i = 0; i < size; ++i) sane &= std::abs(values[i]) < kSane;
  return sane;
}
}  // namespace

Constraints::Constraints(Memory& memory, const CrossSection& section)
    : section_(&section),
      margins_(memory, section),
      widened_(memory, section),
      terminal_(memory, section),
      stages_(memory, section.horizon + 1, section.stage_size()),
      weights_(memory, section.stage_size()),
      earlier_(memory, section.stage_size()),
      shelter_(memory, section.rows()) {}

void Constraints::prepare(const Tube& tube, double level, Caution caution) {
  tube_ = &tube;
  margins_.set(*section_, tube, level, caution);
}

void Constraints::forget() {
  terminal_.forget();
  shelter_.fill(0);
  seeks_to_skip_ = seek_interval_ = 0;
}

void Constraints::start_at(const double* z) {
  const int n = section_->plant.n;
  start_is_sane_ = is_sane(z, n);
  vectorised([&] { apply(section_->T.data(), z, stages_[0], section_->rows(), n); });
}

void Constraints::start_within(const double* alpha) {
  start_is_sane_ = is_sane(alpha, section_->rows());
  std::copy_n(alpha, section_->rows(), stages_[0]);
}

void Constraints::shift(const double* d) {
  section_->forward.shift(d, stages_[0]);
  margins_.relieve(*section_, d);
}

Constraints::Verdict Constraints::check(const Matrix& plan, double tolerance, Scope scope) {
  const int N = section_->horizon, rows = section_->rows(), m = section_->plant.m;
  if (!start_is_sane_ || !is_sane(plan.data(), plan.values().length())) return Verdict::kUndecided;
  violation_ = {tolerance, -1};
  operations_ += scope.stages * (1.5 * tube_->work() + 30 * section_->limits.size());
  vectorised([&] {
    for (int k = 0; k < scope.stages; ++k) {
      double* y = stages_[k];
      if (k > 0) tube_->advance(stages_[k - 1], margins_.w_bar.data(), y);
      for (int b = 0; b < m; ++b) y[rows + b] = plan[k][b];
      section_->fill_sizes(y);
      if (k == N) break;
      const Violation worst = margins_.worst(*section_, y, k);
      if (worst.amount > violation_.amount) {
        violation_ = worst;
        stage_ = k;
        if (scope.stop_at_first) break;
      }
    }
  });
  if (violation_.limit >= 0) return Verdict::kViolated;
  if (scope.stages <= N) return Verdict::kCertified;
  const Verdict verdict = terminal_.check(*tube_, margins_, stages_[N], tolerance);
  violation_ = terminal_.violation();
  stage_ = N;
  return verdict;
}

double Constraints::gather(const Matrix& plan) {
  const int N = section_->horizon, rows = section_->rows(), m = section_->plant.m;
  double* y = stages_[0];
  double change = 0, nan_if_any = 0;
  for (int b = 0; b < m; ++b) {
    y[rows + b] = plan[N][b];
    for (int k = 0; k < N; ++k) {
      const double difference = std::abs(plan[k][b] - plan[N][b]);
      change = std::max(change, difference);
      nan_if_any += 0 * difference;
    }
  }
  return change + nan_if_any;
}

bool Constraints::is_sheltered(const Matrix& plan) {
  const double change = gather(plan);
  if (!(change < kSane)) return false;
  widened_.widen(margins_, *section_, *tube_, change);
  return terminal_.holds(*tube_, widened_, stages_[0], 0, shelter_);
}

void Constraints::seek_shelter(const Matrix& plan) {
  if (seeks_to_skip_-- > 0) return;
  // Leave room for the next plans to stray further than this one.
  widened_.widen(margins_, *section_, *tube_, 2 * gather(plan));
  section_->fill_sizes(stages_[0]);
  const bool found =
      widened_.worst(*section_, stages_[0]).amount < 0 &&
      terminal_.check(*tube_, widened_, stages_[0], 0, shelter_) == Verdict::kCertified;
  seeks_to_skip_ = seek_interval_ = found ? 0 : std::min(2 * seek_interval_ + 1, 31);
}

const double* Constraints::gradient(Matrix& weights) {
  const int rows = section_->rows(), m = section_->plant.m;
  if (stage_ == section_->horizon) {
    terminal_.gradient(*tube_, weights_.data());
  } else {
    weights_.fill(0);
    section_->limits.add_to(violation_.limit, 1, weights_.data());
  }
  vectorised([&] {
    for (int k = stage_;; --k) {
      for (int b = 0; b < m; ++b) weights[k][b] = weights_[rows + b];
      if (k == 0) break;
      earlier_.fill(0);
      for (int i = 0; i < rows; ++i) {
        if (weights_[i] != 0) tube_->add_gradient(i, stages_[k - 1], weights_[i], earlier_.data());
      }
      section_->fold_sizes(stages_[k - 1], earlier_.data());
      std::swap(weights_, earlier_);
    }
  });
  return weights_.data();
}

}  // namespace sttmpc
