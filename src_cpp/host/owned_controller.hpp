// A controller that owns its block and shares its design, so that it can be copied.
#pragma once

#include "control/controller.hpp"
#include "host/heap.hpp"

namespace sttmpc {

class OwnedController {
 public:
  /// Throws std::invalid_argument for fields that do not make a certified design.
  explicit OwnedController(NamedArrays fields);
  OwnedController(const OwnedController& other);

  Controller& operator*() { return core_; }
  const Controller& operator*() const { return core_; }
  Controller* operator->() { return &core_; }
  const Controller* operator->() const { return &core_; }

  NamedArrays save(int version = kFormatVersion);
  /// Takes up a state of that format version. Throws std::invalid_argument, and leaves the
  /// controller unusable, if the state does not fit.
  void restore(const NamedArrays& state, int version = kFormatVersion);

 private:
  struct Design;

  explicit OwnedController(std::shared_ptr<const Design> design);

  std::shared_ptr<const Design> design_;
  std::unique_ptr<char[]> bytes_;
  Block block_;
  Controller core_;
};

}  // namespace sttmpc
