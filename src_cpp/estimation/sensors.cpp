#include "estimation/sensors.hpp"

namespace sttmpc {
namespace {

Causes causes_of(const Plant& plant, int states, int readings) {
  const int excess = states + plant.curved.rows(), pushes = excess + readings;
  return {0, states, excess, pushes, pushes + (plant.drifts() || plant.measured() > 0) * states};
}

}  // namespace

Sensors::Sensors(Reader& fields, const CrossSection& section, const Layout& layout)
    : states(layout.states),
      readings(layout.is_exact() ? 0 : layout.readings),
      basic(states + readings),
      causes(causes_of(section.plant, states, readings)),
      covers(section.cover(fields, layout.is_exact()
                                       ? Table()
                                       : fields.matrix("covered", basic + layout.errors,
                                                       section.plant.n + layout.inputs))),
      see_the_state(layout.is_exact() || fields.integer("sees_the_state", 0, 1)),
      patience(layout.is_exact() ? 0 : fields.integer("patience", 0, 9)) {
  if (layout.is_exact()) return;
  op = fields.vector("y_op", readings);
  scale = fields.vector("y_scale", readings, 1e-200);
  error = fields.vector("sensor_error", readings, 0);
  directions = fields.rows("directions", states);
  const int count = directions.rows();
  fields.require(count >= basic, "directions", "lacks the states and the readings");
  row_directions = fields.integers("row_directions", section.rows(), 0, count - 1);
  row_weights = fields.vector("row_weights", section.rows());
  observer_gain = fields.rows("observer_gain", readings);
  fields.require(layout.errors == (has_observer() ? states : readings) &&
                     (!has_observer() || observer_gain.rows() == states),
                 "observer_gain", "does not fit the state's layout");
  start_centre = fields.matrix("start_centre", states, readings + layout.inputs);
  start_radius = fields.matrix("start_radius", states, readings + layout.inputs + 1);
  estimate_gain = fields.matrix("estimate_gain", states, readings);

  const Table gains = fields.rows("filter_gains", states * readings);
  const int size = gains.rows(), rows = basic + count;
  const int envelopes = fields.integer("envelopes", 1, 9), width = causes.count() * envelopes;
  const Table decays = fields.matrix("filter_decays", size, envelopes);
  const Table noise = fields.matrix("filter_noise", size, rows);
  const Table influence = fields.matrix("filter_influence", size * rows, width);
  const Table direct = fields.matrix("filter_direct_error", size * count, readings);
  fields.require(fields.any("group_of_row").length() == size * readings, "group_of_row",
                 "is not one for each filter and reading");
  fields.require(size <= kMostFilters, "filter_gains", "has too many rows");
  if (fields.fault()) return;
  filter_count = size;
  for (int f = 0; f < size; ++f) {
    filters[f] = {{gains[f], states, readings},
                  Values(decays[f], envelopes),
                  Values(noise[f], rows),
                  {influence[f * rows], rows, width},
                  {direct[f * count], count, readings}};
  }
}

}  // namespace sttmpc
