#include "control/spec.hpp"

namespace sttmpc {

Spec::Spec(Reader& fields)
    : layout(fields),
      section(fields),
      learning(fields, section.plant, layout),
      cost(fields, section.plant),
      tracking(fields, section.plant),
      units(fields, section.plant, layout),
      input_limits(fields, section),
      decay(fields.number("decay", 0)),
      max_level(fields.number("max_level", 0, 1)),
      softness(fields.vector("softness", section.limits.size(), 0)) {
  fields.require(layout.size() == section.plant.n, "n", "is not the size of the state's layout");
  fields.require(layout.readings == layout.states, "readings", "is not one for each state");
}

}  // namespace sttmpc
