#include "control/history.hpp"

namespace sttmpc {

History::History(Memory& memory, const Spec& spec)
    : spec_(&spec),
      n_(spec.section.plant.n),
      m_(spec.section.plant.m),
      z_(memory, n_),
      last_(memory, n_ + m_ + 2 * spec.section.plant.measured()),
      input_(memory, m_),
      before_(memory, m_) {
  if (memory.ok()) input_ = spec.units.u_op;
}

void History::assume_input(const double* u) {
  hold(u, spec_->layout.past_inputs + 1);
  spoiled_ = unknown_ = 0;
}

bool History::correct_input(const double* u) {
  const bool finite = all_finite(u, m_);
  bool is_known = finite;
  for (int b = 0; finite && b < m_; ++b) {
    const double scaled = spec_->units.scaled_input(b, u[b]);
    last_[n_ + b] = std::clamp(scaled, -Spec::kFar, Spec::kFar);
    is_known &= last_[n_ + b] == scaled;
    input_[b] = u[b];
  }
  if (is_known) return true;
  spoil();
  unknown_ = spec_->layout.delay;
  return false;
}

void History::hold(const double* u, int periods) {
  const Layout& layout = spec_->layout;
  // Each period moves the past inputs on by one, until nothing changes any more.
  for (int k = 0; k < std::min(periods, layout.past_inputs + 1); ++k) {
    shift_inputs();
    std::copy(z_.begin() + layout.states, z_.begin() + layout.errors_at(),
              last_.begin() + layout.states);
    unknown_ = std::max(unknown_ - 1, 0);
    if (u != nullptr) correct_input(u);
  }
  if (u != nullptr) correct_input(u);
}

void History::spoil() {
  trusted_ = false;
  spoiled_ = spec_->layout.delay;
}

void History::shift_inputs() {
  const int newest = spec_->layout.past(1);
  for (int a = newest; a < spec_->layout.errors_at(); ++a)
    z_[a] = a < newest + m_ ? last_[n_ + a - newest] : last_[a - m_];
}

double* History::advance() {
  shift_inputs();
  before_ = input_;
  return z_.data();
}

History::Reading History::observe(const double* readings, const Cost& estimate) {
  const int states = spec_->layout.states;
  advance();
  const bool finite = readings != nullptr && all_finite(readings, spec_->layout.readings);
  if (finite) {
    for (int a = 0; a < states; ++a) z_[a] = spec_->units.scaled_state(a, readings[a]);
  } else {
    for (int a = 0; a < states; ++a) z_[a] = estimate.predict(a, last_.data());
  }
  const double size = largest(z_.data(), states);
  const double far = spec_->farthest();
  for (int a = 0; size > far && a < states; ++a) z_[a] *= far / size;
  return !finite ? Reading::kMissing : size > far ? Reading::kFar : Reading::kGood;
}

void History::begin_transition(bool measured) {
  trusted_ = measured && spoiled_ == 0;
  spoiled_ = std::max(spoiled_ - 1, 0);
  unknown_ = std::max(unknown_ - 1, 0);
}

void History::commit(const double* u) {
  std::copy_n(z_.data(), n_, last_.data());
  for (int b = 0; b < m_; ++b) {
    last_[n_ + b] = spec_->units.scaled_input(b, u[b]);
    input_[b] = u[b];
  }
}

void History::set_measured(const double* d, const double* error) {
  const int size = spec_->section.plant.measured();
  std::copy_n(error, size, std::copy_n(d, size, last_.data() + n_ + m_));
}

void History::archive(const Archive& archive) {
  const double delay = spec_->layout.delay;
  constexpr double kMost = 1e210;
  const int errors_at = spec_->layout.errors_at();
  archive(Entry("last", last_.data(), errors_at, -kMost, kMost));
  archive(Entry("last", last_.data() + n_, m_, -kMost, kMost));
  archive(Entry("last_error", last_.data() + errors_at, n_ - errors_at, -kMost, kMost).since(2));
  archive(Entry("last_measured", last_.data() + n_ + m_, last_.size() - n_ - m_, -kMost, kMost)
              .since(2));
  archive({"input", input_});
  archive({"can_learn", &trusted_, 1, 0, 1});
  archive(Entry("spoiled", &spoiled_, 1, 0, delay).since(2));
  archive(Entry("unknown", &unknown_, 1, 0, delay).since(2));
}

}  // namespace sttmpc
