#include "control/steady_state.hpp"

#include "numerics/factor.hpp"

namespace sttmpc {

Goal::Goal(Reader& fields, const Plant& plant, const char* op, const char* weight, const char* map,
           const char* soft)
    : output_op(fields.any(op)),
      offset(fields.rows(weight, plant.n + plant.m)),
      reference_map(fields.matrix(map, offset.rows(), size())),
      softness(fields.any(soft, 1e-200)) {}

TrackingSpec::TrackingSpec(Reader& fields, const Plant& plant)
    : from_start(fields.integer("tracks", 0, 1)),
      resting(fields.vector("resting_input", plant.m)),
      count(fields.has("second_output_op") ? 2 : 1) {
  goals[0] = Goal(fields, plant, "output_op", "offset_weight", "reference_map", "offset_softness");
  if (count == 1) return;
  goals[1] = Goal(fields, plant, "second_output_op", "second_offset_weight", "second_reference_map",
                  "second_offset_softness");
}

int TrackingSpec::goal_of(int length) const {
  int goal = count - 1;
  while (goal >= 0 && length != 0 && length != goals[goal].size()) --goal;
  return goal;
}

SteadyState::SteadyState(Memory& memory, const CrossSection& section, const TrackingSpec& spec)
    : forward_(&section.forward),
      n_(section.plant.n),
      m_(section.plant.m),
      response_(memory, n_, m_ + 1),
      measured_(memory, forward_->size() > 0 ? n_ : 0, forward_->size() + 1),
      pull_(memory, n_, m_ + 1),
      error_(memory, std::max(spec.goals[0].offset.rows(), spec.goals[1].offset.rows()), m_ + 1),
      travel_(memory, m_ + 1, m_ + 1),
      offset_(memory, m_ + 1, m_ + 1),
      root_(memory, m_, m_),
      offset_root_(memory, m_, m_),
      system_(memory, n_, n_),
      hessian_(memory, m_, m_),
      wish_(memory, m_),
      best_(memory, m_),
      slope_(memory, m_),
      work_(memory, m_),
      factors_(memory, 2 * m_ * m_) {}

void SteadyState::update(const Cost& cost, const Goal& goal) {
  goal_ = &goal;
  with_sizes(n_, m_, [&](auto n, auto m) {
    const int width = m + 1, terms = goal.offset.rows();
    for (int i = 0; i < n; ++i) {
      for (int a = 0; a < n; ++a) system_[i][a] = (i == a) - cost.loop()[i][a];
      for (int b = 0; b < m; ++b) response_[i][b] = cost.loop()[i][n + b];
      response_[i][m] = cost.bias()[i];
    }
    solve_in_place(system_.data(), response_.data(), n, width);  // Phi is stable
    product(cost.cost_to_go().data(), response_.data(), pull_.data(), n, n, width);
    transposed_product(response_.data(), pull_.data(), travel_.data(), width, n, width);
    for (int t = 0; t < terms; ++t) {
      product(goal.offset[t], response_.data(), error_[t], Fixed<1>{}, n, width);
      axpy(1.0, goal.offset[t] + n, error_[t], m);
    }
    transposed_product(error_.data(), error_.data(), offset_.data(), width, terms, width);
    for (int b = 0; b < m; ++b) {
      for (int c = 0; c < m; ++c) hessian_[b][c] = travel_[b][c] + offset_[b][c];
    }
    inverse_cholesky(hessian_.data(), m, root_.data(), m, factors_.data());
    inverse_cholesky(offset_.data(), width, offset_root_.data(), m, factors_.data());
  });
  if (forward_->size() > 0) find_measured_response(cost);
}

void SteadyState::find_measured_response(const Cost& cost) {
  const int size = forward_->size();
  for (int i = 0; i < n_; ++i) {
    for (int a = 0; a < n_; ++a) system_[i][a] = (i == a) - cost.loop()[i][a];
    for (int j = 0; j < size; ++j) measured_[i][j] = cost.effects()[j][i];
    measured_[i][size] = cost.bias()[i];
  }
  solve_in_place(system_.data(), measured_.data(), n_, size + 1);
}

void SteadyState::expect(const double* d) {
  // This leaves travel_ as it is, as a design with measured disturbances aims exactly.
  const int size = forward_->size();
  if (size == 0) return;
  for (int i = 0; i < n_; ++i) response_[i][m_] = dot(measured_[i], d, size) + measured_[i][size];
  for (int b = 0; b < m_; ++b) work_[b] = forward_->input(b, d), offset_[b][m_] = 0;
  for (int t = 0; t < goal_->offset.rows(); ++t) {
    double error = dot(goal_->offset[t] + n_, work_.data(), m_);
    for (int i = 0; i < n_; ++i) error += goal_->offset[t][i] * response_[i][m_];
    for (int b = 0; b < m_; ++b) offset_[b][m_] += error_[t][b] * error;
  }
}

void SteadyState::solve(const Matrix& root, Vector& out) {
  apply(root.data(), slope_.data(), work_.data(), m_, m_);
  for (int b = 0; b < m_; ++b) out[b] = 0;
  add_transposed(root.data(), work_.data(), out.data(), m_, m_);
}

void SteadyState::wish_for(const double* reference, const double* last_v) {
  for (int b = 0; b < m_; ++b) slope_[b] = -offset_[b][m_] - dot(offset_[b], last_v, m_);
  for (int t = 0; t < goal_->offset.rows(); ++t) {
    const double output = dot(goal_->reference_map[t], reference, goal_->size());
    axpy(output, error_[t], slope_.data(), m_);
  }
  solve(offset_root_, wish_);
  // A far reference only sets a direction. Bring it nearer, or it would swamp the limits' digits.
  constexpr double kFar = 1e6;
  const double shrink = kFar / std::max(kFar, largest(wish_.data(), m_));
  const bool finite = all_finite(wish_.data(), m_);
  for (int b = 0; b < m_; ++b) wish_[b] = last_v[b] + (finite ? shrink * wish_[b] : 0);
}

void SteadyState::aim(const double* z, const double* target) {
  for (int b = 0; b < m_; ++b) slope_[b] = dot(offset_[b], target, m_) - travel_[b][m_];
  for (int i = 0; i < n_; ++i) axpy(z[i], pull_[i], slope_.data(), m_);
  solve(root_, best_);
}

void SteadyState::input(const double* s, double* v) const {
  for (int b = 0; b < m_; ++b) v[b] = best_[b];
  add_transposed(root_.data(), s, v, m_, m_);
}

void SteadyState::pull_back(const double* on_v, double* on_s) const {
  apply(root_.data(), on_v, on_s, m_, m_);
}

void SteadyState::state(const double* v, double* z) const {
  for (int i = 0; i < n_; ++i) z[i] = dot(response_[i], v, m_) + response_[i][m_];
}

void SteadyState::add_state_gradient(const double* on_z, double* on_v) const {
  for (int i = 0; i < n_; ++i) axpy(on_z[i], response_[i], on_v, m_);
}

}  // namespace sttmpc
