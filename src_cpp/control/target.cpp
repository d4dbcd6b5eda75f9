#include "control/target.hpp"

namespace sttmpc {
namespace {
/// The part of each limit's room that a target leaves free.
constexpr double kClearance = 1e-3;
/// How much of that it may use up. A target is only an aim, and no part of the guarantee.
constexpr double kPrecision = kClearance / 1000;
}  // namespace

Target::Target(Memory& memory, const Spec& spec)
    : section_(&spec.section),
      soft_(&spec.soft),
      margins_(memory, spec.section),
      terminal_(memory, spec.section),
      solver_(memory, spec.layout.inputs + spec.soft.size()),
      v_(memory, spec.layout.inputs),
      z_(memory, spec.section.plant.n),
      stage_(memory, spec.section.stage_size()),
      weights_(memory, spec.section.stage_size()),
      normal_(memory, spec.layout.inputs + spec.soft.size()),
      certificates_{Vector(memory, spec.section.rows()), Vector(memory, spec.section.rows())},
      cuts_(memory, 4 * spec.layout.inputs + 4, spec.layout.inputs + 1) {}

bool Target::add(const SteadyState& steady, const double* on_v, double violation, int limit,
                 int& budget) {
  const int m = v_.length();
  apply(steady.offset_root().data(), on_v, normal_.data(), m, m);
  for (int i = 0; i < soft_->size(); ++i)
    normal_[m + i] = i == limit ? -steady.goal().softness[i] : 0;
  return solver_.add(normal_.data(), violation, 0, budget) == ActiveSet::Outcome::kAdded;
}

bool Target::settle(const SteadyState& steady, Stage stage, int& budget) {
  const int n = z_.length(), m = v_.length();
  for (;;) {
    v_ = steady.wish();
    add_transposed(steady.offset_root().data(), solver_.point(), v_.data(), m, m);
    steady.state(v_.data(), z_.data());
    const double size =
        largest(v_.data(), m) + kSweepError / kTolerance * largest(steady.wish().data(), m);
    int limit = -1;
    double excess = 0;
    for (int i = 0; stage.soft != nullptr && limit < 0 && i < soft_->size(); ++i) {
      const double* row = soft_->rows[i];
      excess = dot(row, z_.data(), n) - stage.soft[i] -
               steady.goal().softness[i] * solver_.point()[m + i];
      for (int b = 0; b < m; ++b)
        excess += row[n + b] * (v_[b] + section_->forward.input(b, stage.d));
      if (excess > soft_->slack(i, size)) limit = i;
    }
    if (limit < 0) return true;
    std::copy_n(soft_->rows[limit] + n, m, weights_.data());
    steady.add_state_gradient(soft_->rows[limit], weights_.data());
    if (!add(steady, weights_.data(), excess, limit, budget)) return false;
  }
}

bool Target::find(const SteadyState& steady, Stage stage, const Tube& tube, double level,
                  int budget) {
  const int n = z_.length(), m = v_.length(), rows = section_->rows();
  const double* T = section_->T.data();
  margins_.set(*section_, tube, level, {kClearance});
  solver_.reset(normal_.length());
  for (int soft_budget = 100 * normal_.length(); settle(steady, stage, soft_budget);) {
    // Every invariant set holds the estimated plant's steady state, so the tube starts there.
    apply(T, z_.data(), stage_.data(), rows, n);
    section_->forward.shift(stage.d, stage_.data());
    std::copy(v_.begin(), v_.end(), stage_.begin() + rows);
    section_->fill_sizes(stage_.data());
    const Terminal::Verdict verdict =
        terminal_.check(tube, margins_, stage_.data(), kPrecision, certificates_[stage.is_last]);
    if (verdict != Terminal::Verdict::kViolated) return verdict == Terminal::Verdict::kCertified;
    if (budget == 0) return false;

    terminal_.gradient(tube, weights_.data());
    z_.fill(0);
    add_transposed(T, weights_.data(), z_.data(), rows, n);
    steady.add_state_gradient(z_.data(), weights_.data() + rows);
    const double violation = terminal_.violation().amount;
    double* cut = cuts_[made_++ % cuts_.rows()];
    std::copy_n(weights_.data() + rows, m, cut);
    cut[m] = dot(cut, v_.data(), m) - violation;
    if (!add(steady, cut, violation, -1, budget)) return false;
  }
  return false;
}

bool Target::guess(const SteadyState& steady, Stage stage) {
  const int m = v_.length();
  solver_.reset(normal_.length());
  for (int budget = 100 * normal_.length(); settle(steady, stage, budget);) {
    const double* broken = nullptr;
    double worst = kPrecision;
    for (int c = 0; c < std::min(made_, cuts_.rows()); ++c) {
      const double violation = dot(cuts_[c], v_.data(), m) - cuts_[c][m];
      if (violation > worst) worst = violation, broken = cuts_[c];
    }
    if (broken == nullptr) return true;
    if (!add(steady, broken, worst, -1, budget)) return false;
  }
  return false;
}

}  // namespace sttmpc
