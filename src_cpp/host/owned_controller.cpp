#include "host/owned_controller.hpp"

namespace sttmpc {

struct OwnedController::Design {
  explicit Design(NamedArrays fields) : store(std::move(fields)), spec(store.reader()) {
    store.check();
    Block measure;
    const Controller hollow(measure, spec);
    block_size = measure.needed();
  }

  FieldStore store;
  Spec spec;
  std::size_t block_size;
};

OwnedController::OwnedController(std::shared_ptr<const Design> design)
    : design_(std::move(design)),
      bytes_(new char[design_->block_size]),
      block_(bytes_.get(), design_->block_size),
      core_(block_, design_->spec) {}

OwnedController::OwnedController(NamedArrays fields)
    : OwnedController(std::make_shared<const Design>(std::move(fields))) {
  refuse(core_.start());
}

OwnedController::OwnedController(const OwnedController& other) : OwnedController(other.design_) {
  core_ = other.core_;
}

NamedArrays OwnedController::save(int version) {
  NamedArrays state;
  core_.archive([&](const Entry& entry) {
    if (!entry.is_in(version)) return;
    std::vector<double>& values = state[entry.name];
    for (std::size_t i = 0; i < entry.size; ++i) values.push_back(entry.get(i));
  });
  return state;
}

void OwnedController::restore(const NamedArrays& state, int version) {
  std::map<std::string, std::size_t> used;
  core_.archive([&](const Entry& entry) {
    const auto require = [&](bool holds, const char* reason) {
      if (!holds) refuse({entry.name, reason});
    };
    if (!entry.is_in(version)) {
      for (std::size_t i = 0; i < entry.size; ++i) entry.set(i, 0);
      return;
    }
    const auto found = state.find(entry.name);
    require(found != state.end(), "is missing");
    std::size_t& at = used[entry.name];
    require(at + entry.size <= found->second.size(), "has the wrong size");
    for (std::size_t i = 0; i < entry.size; ++i) {
      require(entry.set(i, found->second[at++]), "holds a value out of range");
    }
  });
  for (const auto& [name, values] : state) {
    if (used.count(name) == 0) refuse({name.c_str(), "is no part of a controller's state"});
    if (used[name] != values.size()) refuse({name.c_str(), "has the wrong size"});
  }
  refuse(core_.resume());
}

}  // namespace sttmpc
