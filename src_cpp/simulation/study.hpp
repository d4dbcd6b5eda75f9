// Many closed loops, each reduced to a few numbers as it runs. A run's memory does not grow with
// its length.
#pragma once

#include <functional>
#include <optional>

#include "host/owned_controller.hpp"
#include "simulation/closed_loop.hpp"
#include "simulation/judge.hpp"
#include "simulation/prior_sampler.hpp"

namespace sttmpc {

/// What is kept of consecutive runs. A row of a trajectory is [x; u], and there is one row for each
/// window of `stride` steps, and one for the last state, with the last input again.
struct Summary {
  Matrix costs;  ///< (runs * controllers, marks): the stage costs up to each mark
  Buffer<std::int32_t> violations, relaxed;  ///< steps, for each run
  Buffer<std::uint8_t> lost;
  Matrix lowest, highest;  ///< over all runs, and over all steps of a window
  Matrix samples;          ///< the windows' first steps, one trajectory after another
};

/// It never changes, so threads may share it.
class Study {
 public:
  /// Called every few steps. It may throw, to end the work.
  using Poll = std::function<void()>;

  /// `frozen` is the design with learning and excitation off, or empty. Given that, each run is
  /// made three times: by the design, by `frozen`, and by `frozen` when told the true theta.
  Study(NamedArrays design, NamedArrays frozen, NamedArrays settings, std::uint64_t seed);

  RunSeed seed(std::uint64_t run) const { return {seed_, run}; }
  const PriorSampler& prior() const { return prior_; }
  /// The length of a row of `plants`: theta, the model, and the first disturbance.
  int plant_size() const;
  /// Makes a run for each row of `plants`, with indices from `first` on.
  Summary run(Memory& memory, std::int64_t first, Table plants, const Poll& poll) const;

 private:
  /// Runs a copy of `fresh`, and writes the cost up to each mark. `watch(loop, controller)` sees
  /// each step before the plant moves, and then the end.
  template <class Watch>
  void play(const OwnedController& fresh, Truth truth, RunSeed seed, double* costs,
            const Poll& poll, Watch watch) const;
  OwnedController told(Values theta) const;
  bool has_lost(const Controller& controller, Values theta, Matrix& work) const;

  OwnedController learning_;
  std::optional<OwnedController> frozen_;
  std::uint64_t seed_;
  FieldStore store_;
  Experiment experiment_;
  PriorSampler prior_;
  Judge judge_;
  int n_, m_, steps_, stride_;
  int sampled_;    ///< how many runs, from the first, keep their trajectory
  Values marks_;   ///< numbers of steps, rising to steps_
  Values margin_;  ///< how far outside its bounds rounding may leave each parameter
};

}  // namespace sttmpc
