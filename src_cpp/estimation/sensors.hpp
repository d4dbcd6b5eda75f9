// The sensors, and all that is fixed about bounding the state from their readings y = C x + e.
//
// Bounds are kept along some directions c x: first the states, then the readings, and then what the
// rows of T need. The feedback acts on a signal s = S x - epsilon. That is either the readings, or
// the estimate of an observer with a fixed gain. sttmpc/_design/filters.py derives the tables.
#pragma once

#include "model/layout.hpp"
#include "tube/cross_section.hpp"

namespace sttmpc {

constexpr int kMostFilters = 6;

/// Its tables have a row for each state and reading before a reading is used, and then one for each
/// direction after it.
struct FilterSpec {
  Table gain;          ///< L, (states, readings)
  Values decays;       ///< of the envelopes
  Values noise;        ///< the most that all past noise and sensor error add
  Table influence;     ///< and what each envelope of each of the `Causes` adds, at a height of 1
  Table direct_error;  ///< |c L|, for each direction alone
};

/// Where the sizes are of all else that moves a filter's error.
struct Causes {
  int radii;   ///< of the state's box, through the parameters
  int curved;  ///< the magnitudes of the plant's curved signals
  int excess;  ///< of each reading's error, beyond its bound
  int pushes;  ///< on each state, by a drift or a disturbance that was not measured after all
  int size;    ///< of the numbers, through rounding

  int count() const { return size + 1; }
  /// A plant that has neither has no pushes.
  int pushed() const { return size - pushes; }
};

/// It is empty if the state is exact.
struct Sensors {
  Sensors(Reader& fields, const CrossSection& section, const Layout& layout);

  bool has_observer() const { return observer_gain.rows() > 0; }
  /// Row j of C.
  const double* row(int j) const { return directions[states + j]; }
  /// The direction that is row i of S.
  int fed_back(int i) const { return has_observer() ? i : states + i; }

  int states, readings;
  int basic;  ///< the directions that are states or readings
  Causes causes;
  Values op, scale;  ///< y = (reading - op) / scale
  Values error;      ///< the bound on e
  Table directions;
  /// For a known s, row i of T weighs x as row_weights[i] times the direction row_directions[i].
  Buffer<int> row_directions;
  Values row_weights;
  Table observer_gain;  ///< (states, readings), or no rows
  /// From a cross-section to bounds on each basic direction, and then on each entry of epsilon.
  SparseRows covers;
  int filter_count = 0;
  FilterSpec filters[kMostFilters];
  /// A first reading puts x within start_radius [|y|; |u|; 1] of start_centre [y; u]. That is for a
  /// plant at rest under u, unless the sensors see the whole state.
  Table start_centre, start_radius;
  bool see_the_state;
  /// Contradictions in a row that are left out as outliers, before the bounds give way.
  int patience;
  Table estimate_gain;  ///< the Kalman gain of the estimate that the cost is for
};

}  // namespace sttmpc
