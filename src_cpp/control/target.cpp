#include "control/target.hpp"

namespace sttmpc {
namespace {
/// The part of each limit's room that a target leaves free.
constexpr double kClearance = 1e-3;
/// How much of that it may use up. A target is only an aim, and no part of the guarantee.
constexpr double kPrecision = kClearance / 1000;
}  // namespace

Target::Target(Memory& memory, const CrossSection& section)
    : section_(&section),
      margins_(memory, section),
      terminal_(memory, section),
      solver_(memory, section.plant.m),
      v_(memory, section.plant.m),
      z_(memory, section.plant.n),
      stage_(memory, section.stage_size()),
      weights_(memory, section.stage_size()),
      normal_(memory, section.plant.m) {}

bool Target::find(const SteadyState& steady, const Tube& tube, double level, int budget) {
  const int n = section_->plant.n, m = section_->plant.m, rows = section_->rows();
  const double* T = section_->T.data();
  margins_.set(*section_, tube, level, {kClearance});
  solver_.reset(m);
  for (;;) {
    v_ = steady.wish();
    add_transposed(steady.offset_root().data(), solver_.point(), v_.data(), m, m);
    // Every invariant set holds the estimated plant's steady state, so the tube starts there.
    steady.state(v_.data(), z_.data());
    apply(T, z_.data(), stage_.data(), rows, n);
    std::copy(v_.begin(), v_.end(), stage_.begin() + rows);
    section_->fill_sizes(stage_.data());
    const Terminal::Verdict verdict = terminal_.check(tube, margins_, stage_.data(), kPrecision);
    if (verdict != Terminal::Verdict::kViolated) return verdict == Terminal::Verdict::kCertified;
    if (budget == 0) return false;

    terminal_.gradient(tube, weights_.data());
    z_.fill(0);
    add_transposed(T, weights_.data(), z_.data(), rows, n);
    steady.add_state_gradient(z_.data(), weights_.data() + rows);
    apply(steady.offset_root().data(), weights_.data() + rows, normal_.data(), m, m);
    const double violation = terminal_.violation().amount;
    if (solver_.add(normal_.data(), violation, 0, budget) != ActiveSet::Outcome::kAdded) {
      return false;
    }
  }
}

}  // namespace sttmpc
