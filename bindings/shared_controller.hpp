// The object behind sttmpc._core.Controller.
#pragma once

#include <pybind11/pybind11.h>

#include <mutex>

#include "host/owned_controller.hpp"

namespace sttmpc {

/// A controller that threads may share: calls take turns, and run without the GIL.
class SharedController {
 public:
  explicit SharedController(NamedArrays fields) : controller_(std::move(fields)) {}
  explicit SharedController(const OwnedController& other) : controller_(other) {}

  /// Runs `job(controller)`, which must not touch Python. For callers that do not hold the GIL.
  template <class Job>
  auto locked(Job job) {
    const std::lock_guard<std::mutex> lock(mutex_);
    return job(controller_);
  }

  /// The same for callers that hold the GIL.
  template <class Job>
  auto with(Job job) {
    const pybind11::gil_scoped_release released;
    return locked(job);
  }

  /// For sizes and the spec, which never change, and for a controller that no other thread has.
  Controller& unlocked() { return *controller_; }

 private:
  OwnedController controller_;
  std::mutex mutex_;
};

}  // namespace sttmpc
