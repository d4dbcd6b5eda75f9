#include "control/course.hpp"

namespace sttmpc {

Course::Course(Memory& memory, const Spec& spec)
    : spec_(&spec),
      n_(spec.section.plant.n),
      m_(spec.section.plant.m),
      N_(spec.section.horizon),
      inputs_(memory, N_ + 1, m_),
      points_(memory, N_ + 1, n_ + m_),
      lead_(memory, N_ + 1, n_ + m_),
      pushes_(memory, spec.section.plant.measured() > 0 ? N_ : 0, n_ + m_),
      soft_bounds_(memory, N_ + 1, spec.soft.size()),
      s_(memory, N_ * m_),
      work_(memory, n_ + m_) {}

void Course::set(Cost& cost, SteadyState& steady, const Schedule& forecast, const Schedule& soft) {
  const Table rows = spec_->soft.rows;
  varies_ = inputs_.ahead() + forecast.ahead() > 0;
  for (int k = 0; k <= N_; ++k) {
    steady.expect(forecast[k]);
    steady.state(inputs_[k], points_[k]);
    std::copy_n(inputs_[k], m_, points_[k] + n_);
    for (int b = 0; b < m_; ++b) work_[b] = spec_->section.forward.input(b, forecast[k]);
    // A steady state beyond a soft limit is the best compromise, so the limit gives way to it.
    for (int i = 0; i < rows.rows(); ++i) {
      const double bound = soft[k][i] - dot(rows[i] + n_, work_.data(), m_);
      soft_bounds_[k][i] = std::max(bound, dot(rows[i], points_[k], n_ + m_));
    }
  }
  if (varies_) find_lead(cost, forecast);
}

void Course::find_lead(Cost& cost, const Schedule& forecast) {
  const int width = n_ + m_;
  pushes_.values().fill(0);
  for (int k = 0; k < pushes_.rows(); ++k) {
    for (int j = 0; j < forecast.width(); ++j) {
      axpy(forecast[k][j] - forecast[N_][j], cost.effects()[j], pushes_[k], n_);
    }
  }
  // From the last steady state, the cost is |s|^2 + 2 g s and a constant. So s = -g is the best.
  s_.fill(0);
  work_.fill(0);
  cost.roll_out(work_.data(), s_.data(), lead_, pushes_);
  for (int k = 0; k <= N_; ++k) {
    for (int a = 0; a < width; ++a) work_[a] = points_[k][a] - points_[N_][a] - lead_[k][a];
    const Table weight = k < N_ ? spec_->cost.stage : cost.terminal_weight();
    apply(weight.data(), work_.data(), lead_[k], weight.rows(), weight.rows());
  }
  cost.pull_back(lead_, N_, s_.data());
  work_.fill(0);
  cost.roll_out(work_.data(), s_.data(), lead_, pushes_);
}

}  // namespace sttmpc
