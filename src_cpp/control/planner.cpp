#include "control/planner.hpp"

#include "tube/overshoot.hpp"

namespace sttmpc {

Planner::Planner(Memory& memory, const Spec& spec)
    : spec_(&spec),
      n_(spec.section.plant.n),
      m_(spec.section.plant.m),
      N_(spec.section.horizon),
      soft_stages_(N_ + 1 + spec.soft.tail_parts.length()),
      cost_(memory, spec.section, spec.cost),
      steady_(memory, spec.section, spec.tracking),
      course_(memory, spec),
      constraints_(memory, spec.section),
      solver_(memory, std::max(slack_of(soft_stages_, 0), (N_ + 1) * (m_ + 1))),
      z_(memory, n_),
      rest_(memory, n_),
      start_(memory, n_),
      normal_(memory, std::max(slack_of(soft_stages_, 0), (N_ + 1) * (m_ + 1))),
      on_steady_(memory, m_),
      softness_(memory, spec.soft.size()),
      excitation_(memory, 1, n_ + m_),
      plan_(memory, N_ + 1, m_),
      unconstrained_(memory, N_ + 1, m_),
      path_(memory, N_ + 1, n_ + m_),
      on_plan_(memory, N_ + 1, m_),
      on_path_(memory, N_ + 1, n_ + m_) {}

void Planner::set_estimate(const double* phi) {
  cost_.update(phi);
  steady_is_current_ = false;
}

void Planner::estimate_disturbance(const double* surprise) {
  cost_.estimate_disturbance(surprise);
  steady_is_current_ = false;
}

void Planner::set_goal(int goal) {
  steady_is_current_ &= goal == goal_;
  goal_ = goal;
}

SteadyState& Planner::steady() {
  if (!steady_is_current_) steady_.update(cost_, spec_->tracking.goals[goal_]);
  steady_is_current_ = true;
  return steady_;
}

void Planner::set_excitation(const double* draws) {
  is_excited_ = draws != nullptr;
  if (is_excited_) std::copy_n(draws, m_, excitation_[0] + n_);
}

void Planner::pose(const Problem& problem) {
  std::copy_n(problem.z, n_, z_.data());
  problem.bounds != nullptr ? constraints_.start_within(problem.bounds)
                            : constraints_.start_at(problem.z);
  if (spec_->section.forward.size() > 0) constraints_.shift(problem.d);
  tracks_ = problem.target != nullptr;
  follows_course_ = problem.follows_course;
  has_soft_limits_ = follows_course_ && spec_->soft.size() > 0;
  if (follows_course_ || (tracks_ && spec_->section.forward.size() > 0)) {
    steady().aim_exactly(problem.target);
  } else if (tracks_) {
    steady().aim(problem.z, problem.target);
  }
  solve_freely();
  if (has_soft_limits_) price_soft_limits();
  if (int budget = most_iterations(spec_->section);
      has_soft_limits_ && !weigh_soft_limits(budget)) {
    has_soft_limits_ = false;
    solve_freely();
  }
  unconstrained_ = plan_;
  caution_.size = largest(problem.z, n_) + largest(plan_.data(), (N_ + 1) * m_);
}

void Planner::restart() {
  solver_.reset(has_soft_limits_ ? slack_of(soft_stages_, 0) : (N_ + tracks_) * m_);
}

void Planner::solve_freely() {
  restart();
  decode();
}

void Planner::decode() {
  double* steady_input = plan_[N_];
  const double* start = z_.data();
  if (tracks_) {
    steady_.input(solver_.point() + N_ * m_, steady_input);
    steady_.state(steady_input, rest_.data());
    for (int a = 0; a < n_; ++a) start_[a] = z_[a] - rest_[a];
    start = start_.data();
  } else {
    for (int b = 0; b < m_; ++b) steady_input[b] = 0;
  }
  cost_.roll_out(start, solver_.point(), path_, {excitation_.data(), is_excited_, n_ + m_});
  if (const Values lead = course_.lead().values(); follows_course_) {
    axpy(1.0, lead.data(), path_.data(), lead.length());
  }
  copy_path();
}

void Planner::copy_path() {
  for (int b = 0; b < m_; ++b) {
    for (int k = 0; k < N_; ++k) plan_[k][b] = path_[k][n_ + b] + plan_[N_][b];
  }
}

void Planner::encode_cut() {
  const int last = constraints_.stage();
  constraints_.gradient(on_plan_);
  for (int b = 0; b < m_; ++b) {
    on_steady_[b] = 0;
    for (int k = 0; k <= last; ++k) on_steady_[b] += on_path_[k][n_ + b] = on_plan_[k][b];
  }
  encode(last);
}

void Planner::encode(int last) {
  const double* on_start = cost_.pull_back(on_path_, last, normal_.data());
  if (has_soft_limits_) std::fill(normal_.begin() + slack_of(0, 0), normal_.end(), 0.0);
  if (!tracks_) return;
  for (int a = 0; a < n_; ++a) start_[a] = -on_start[a];
  steady_.add_state_gradient(start_.data(), on_steady_.data());
  steady_.pull_back(on_steady_.data(), normal_.data() + N_ * m_);
}

bool Planner::passes(const Matrix& plan, double tolerance) {
  return constraints_.check(plan, tolerance, constraints_.yes_or_no()) ==
         Constraints::Verdict::kCertified;
}

bool Planner::unconstrained_is_safe(const Tube& tube, double level) {
  plan_ = unconstrained_;
  constraints_.prepare(tube, level, caution_);
  if (constraints_.is_sheltered(plan_)) return true;
  if (!passes(plan_, slack())) return false;
  constraints_.seek_shelter(plan_);
  return true;
}

bool Planner::certifies_new(const Tube& tube, double level, const Matrix& plan) {
  constraints_.prepare(tube, level, caution_);
  return passes(plan, kTolerance / 2 + kSweepError * caution_.size);
}

bool Planner::certifies_old(const Tube& tube, const Matrix& plan) {
  constraints_.prepare(tube, 0, {});
  return passes(plan, kTolerance);
}

Planner::Outcome Planner::solve(const Tube& tube, double level, int& budget) {
  plan_ = unconstrained_;
  constraints_.prepare(tube, level, caution_);
  if (constraints_.is_sheltered(plan_)) return Outcome::kSolved;
  if (has_soft_limits_ && passes(plan_, slack())) return Outcome::kSolved;
  has_soft_limits_ ? solve_freely() : restart();
  Overshoot overshoot(spec_->section, budget);
  for (;;) {
    if (has_soft_limits_ && !weigh_soft_limits(budget)) return Outcome::kOutOfIterations;
    const auto verdict = constraints_.check(plan_, slack(), constraints_.whole());
    if (verdict == Constraints::Verdict::kCertified) {
      if (solver_.size() == 0) constraints_.seek_shelter(plan_);
      return overshoot.began() ? Outcome::kNearlySolved : Outcome::kSolved;
    }
    if (verdict == Constraints::Verdict::kUndecided) return Outcome::kInfeasible;
    encode_cut();
    const double violation = constraints_.violation().amount + overshoot.next(budget);
    const auto outcome = solver_.add(normal_.data(), violation, 0, budget);
    if (outcome != ActiveSet::Outcome::kAdded) {
      const bool proven = outcome == ActiveSet::Outcome::kInfeasible && !overshoot.began();
      return proven ? Outcome::kInfeasible : Outcome::kOutOfIterations;
    }
    decode();
  }
}

bool Planner::relax(const double* d, int budget) {
  // The variables are s, then one slack for each stage.
  const Matrix& limits = spec_->section.closed_limits;
  const double tolerance = kSolverSlack * (1 + largest(start_.data(), n_));
  for (;;) {
    cost_.roll_out(start_.data(), solver_.point(), path_);
    double worst = tolerance;
    int stage = -1, limit = 0;
    for (int i = 0; i < limits.rows(); ++i) {
      double room = spec_->section.bounds[i] - dot(limits[i], rest_.data(), n_) -
                    dot(limits[i] + n_, plan_[N_], m_);
      for (int b = 0; b < m_; ++b) room -= limits[i][n_ + b] * spec_->section.forward.input(b, d);
      const double softness = spec_->softness[i];
      for (int k = 0; k < N_ + (softness > 0); ++k) {
        const double excess =
            dot(limits[i], path_[k], n_ + m_) - room - softness * solver_.point()[N_ * m_ + k];
        if (excess > worst) worst = excess, stage = k, limit = i;
      }
    }
    if (stage < 0) return all_finite(path_.data(), (N_ + 1) * (n_ + m_));
    normal_.fill(0);
    std::copy_n(limits[limit], n_ + m_, on_path_[stage]);
    cost_.pull_back(on_path_, stage, normal_.data());
    std::fill_n(on_path_[stage], n_ + m_, 0.0);
    normal_[N_ * m_ + stage] = -spec_->softness[limit];
    if (solver_.add(normal_.data(), worst, 0, budget) != ActiveSet::Outcome::kAdded) return false;
  }
}

void Planner::solve_relaxed(const Problem& problem, int budget) {
  on_path_.values().fill(0);
  std::copy_n(problem.target, m_, plan_[N_]);
  steady().expect(problem.d);
  steady_.state(plan_[N_], rest_.data());
  for (int a = 0; a < n_; ++a) start_[a] = problem.z[a] - rest_[a];
  const int variables = N_ * m_ + N_ + 1;
  solver_.reset(variables);
  if (!relax(problem.d,
             budget)) {  // what is left is the unconstrained plan, which the controller saturates
    solver_.reset(variables);
    cost_.roll_out(start_.data(), solver_.point(), path_);
  }
  copy_path();
}

}  // namespace sttmpc
