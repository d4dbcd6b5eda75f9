#include "simulation/closed_loop.hpp"

namespace sttmpc {

Experiment::Experiment(Reader& fields, const Controller& controller)
    : steps(static_cast<std::int64_t>(fields.number("steps", 0, kMaxCount))),
      x0(fields.vector("x0", controller.layout().states)),
      u0(fields.vector("u0", controller.layout().inputs)),
      references(fields.rows("ref", fields.integer("ref_size", 1, 1000))),
      noise(fields, controller.layout()),
      given_noise(fields.rows("noise", controller.layout().states)) {
  fields.require(controller.spec().tracking.goal_of(references.cols()) >= 0, "ref_size",
                 "is not the length of a reference");
  fields.require(given_noise.rows() == 0 || given_noise.rows() == steps, "noise",
                 "has the wrong size");
}

ClosedLoop::ClosedLoop(Controller& controller, const Experiment& experiment, Table model,
                       RunSeed seed)
    : controller_(controller),
      experiment_(experiment),
      model_(model),
      noise_key_(seed.key(RunSeed::kNoise)),
      error_key_(seed.key(RunSeed::kError)),
      x_(heap_, controller.layout().states),
      y_(heap_, controller.layout().readings),
      w_(heap_, x_.size()),
      deviations_(heap_, x_.size() + controller.layout().inputs + 1, 1.0),
      inputs_(heap_, std::max(controller.layout().delay + 1, 2), controller.layout().inputs) {
  x_ = experiment.x0;
  for (int age = 0; age < inputs_.rows(); ++age) {
    std::copy(experiment.u0.begin(), experiment.u0.end(), inputs_[age]);
  }
  controller.assume_input(experiment.u0.data());
}

void ClosedLoop::measure() {
  experiment_.noise.sensor(error_key_, t_, y_.data());
  for (int a = 0; a < y_.length(); ++a) y_[a] += x_[a];
  if (t_ < experiment_.given_noise.rows()) {
    std::copy_n(experiment_.given_noise[static_cast<int>(t_)], w_.size(), w_.data());
  } else {
    experiment_.noise.process(noise_key_, t_, w_.data());
  }
}

void ClosedLoop::control() {
  const Table& references = experiment_.references;
  Step given{y_.data()};
  if (t_ < references.rows()) given.reference = references[static_cast<int>(t_)];
  given.reference_size = references.cols();
  std::copy_backward(inputs_.data(), inputs_[inputs_.rows() - 1], inputs_.values().end());
  if (step_) return step_(given, inputs_[0]);
  controller_.step(given, inputs_[0]);
}

void ClosedLoop::advance() {
  const Units& units = controller_.spec().units;
  const int n = x_.length(), m = inputs_.cols();
  const double* acting = inputs_[controller_.layout().delay];
  if (plant_) {
    plant_(x_.data(), acting, x_.data());
  } else {
    for (int a = 0; a < n; ++a) deviations_[a] = x_[a] - units.x_op[a];
    for (int b = 0; b < m; ++b) deviations_[n + b] = acting[b] - units.u_op[b];
    for (int a = 0; a < n; ++a)
      x_[a] = units.x_op[a] + dot(model_[a], deviations_.data(), n + m + 1);
  }
  for (int a = 0; a < n; ++a) x_[a] += w_[a];
  ++t_;
}

}  // namespace sttmpc
