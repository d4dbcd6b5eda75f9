#include "simulation/recorder.hpp"

namespace sttmpc {

Recorder::Recorder(Controller& c)
    : knowledge_(heap_, 3, c.parameters()),
      state_(heap_, 3, c.layout().states),
      plan_(heap_, c.horizon() + 1, c.layout().inputs),
      x_steady_(heap_, c.layout().states),
      u_steady_(heap_, c.layout().inputs),
      soft_(heap_, c.spec().soft.size()),
      measured_(heap_, c.spec().section.forward.size()) {
  offer("u", c.input(), c.layout().inputs);
  offer("status", &status_, 1, [&] { status_ = static_cast<int>(c.status()); });
  offer("theta", knowledge_[0], c.parameters(),
        [&] { c.knowledge(knowledge_[0], knowledge_[1], knowledge_[2]); });
  offer("theta_min", knowledge_[1], c.parameters());
  offer("theta_max", knowledge_[2], c.parameters());
  offer("state", state_[0], state_.cols(), [&] { c.state(state_[0], state_[1], state_[2]); });
  offer("state_min", state_[1], state_.cols());
  offer("state_max", state_[2], state_.cols());
  offer("x_steady", x_steady_.data(), x_steady_.length(),
        [&] { c.steady_state(x_steady_.data(), u_steady_.data()); });
  offer("u_steady", u_steady_.data(), u_steady_.length());
  offer("soft", soft_.data(), soft_.length(), [&] { c.soft_limits(soft_.data()); });
  offer("measured", measured_.data(), measured_.length(), [&] { c.measured(measured_.data()); });
  offer("plans", plan_.data(), plan_.values().length(), [&] { c.plan(plan_.data()); });
  if (!c.layout().is_exact()) {
    offer("plan_starts", c.z(), c.layout().size());
    offer("plan_bounds", c.first(), c.spec().section.rows());
  }
  offer("levels", &level_, 1, [&] { level_ = c.level(); });
}

void Recorder::watch(const ClosedLoop& loop) {
  offer("x", loop.x().data(), loop.x().length());
  offer("y", loop.y().data(), loop.y().length());
  offer("disturbance", loop.d().data(), loop.d().length());
  offer("noise", loop.w().data(), loop.w().length());
}

void Recorder::offer(const char* name, const double* values, std::int64_t width,
                     std::function<void()> update) {
  signals_.push_back({name, values, width, std::move(update)});
}

void Recorder::attach(const std::string& name, double* array, std::int64_t size) {
  for (Signal& signal : signals_) {
    if (signal.name != name) continue;
    signal.array = array;
    signal.rows = signal.width > 0 ? size / signal.width : 0;
    if (signal.rows * signal.width != size) refuse({name.c_str(), "has the wrong size"});
    return;
  }
  refuse({name.c_str(), "is no signal that the core records"});
}

void Recorder::record(std::int64_t row) {
  for (const Signal& signal : signals_) {
    if (row < 0 || row >= signal.rows) continue;
    if (signal.update) signal.update();
    std::copy_n(signal.values, signal.width, signal.array + row * signal.width);
  }
}

}  // namespace sttmpc
