// The right sides of the tube's equations: what the noise adds, and how far each limit is.
#pragma once

#include "model/tolerance.hpp"
#include "tube/tube.hpp"

namespace sttmpc {

/// What a new plan keeps in hand against rounding error. With it, the states that follow lie
/// strictly inside its tube, so that the same plan, moved on, still passes without any.
struct Caution {
  double clearance = 0;  ///< the part of each limit's room that stays free; 0 for no caution
  double size = 0;       ///< of the state and the plan
};

/// A limit, and by how much a stage breaks it.
struct Violation {
  double amount = -kHuge;
  int limit = -1;
};

struct Margins {
  Margins(Memory& memory, const CrossSection& section)
      : w_bar(memory, section.rows()),
        bound(memory, section.limits.size()),
        spare(memory, section.limits.size()),
        relief(memory, section.forward.size() > 0 ? section.horizon : 0, section.limits.size()) {}

  /// `level` is the excitation's.
  void set(const CrossSection& section, const Tube& tube, double level, Caution caution) {
    const double op = caution.clearance != 0 ? 1 + section.op_size : 0;
    for (std::size_t i = 0; i < w_bar.size(); ++i) {
      w_bar[i] = tube.offset[i] + level * tube.excitation[i] +
                 (op + caution.size) * section.row_rounding[i];
    }
    // Where large numbers widen a solver's slack, the limits move in by twice as much.
    const double swept = 2 * kSweepError * caution.size;
    for (std::size_t i = 0; i < bound.size(); ++i) {
      spare[i] = caution.clearance + op * section.limit_rounding[i];
      bound[i] = section.tube_bounds[i] - level * section.limit_excitation[i] - spare[i] - swept;
    }
  }

  /// Gives the first stages the room that the measured disturbances, now `d`, cannot yet take.
  void relieve(const CrossSection& section, const double* d) {
    for (int k = 0; k < relief.rows(); ++k) {
      for (int i = 0; i < relief.cols(); ++i) relief[k][i] = section.forward.relief(i, k, d);
    }
  }

  /// Takes from `exact` the room for every entry of v to move by up to `change`.
  void widen(const Margins& exact, const CrossSection& section, const Tube& tube, double change) {
    for (std::size_t i = 0; i < w_bar.size(); ++i) {
      w_bar[i] = exact.w_bar[i] + change * tube.wobble[i];
    }
    for (std::size_t i = 0; i < bound.size(); ++i) {
      bound[i] = exact.bound[i] - change * section.limit_wobble[i];
    }
  }

  /// Limit i's right side at stage k. Where no plan can influence the limit, none can make room
  /// for a clearance, so that a plant may start on a limit.
  double bound_at(const CrossSection& section, int i, int k) const {
    const double own = k < section.lags[i] ? bound[i] + spare[i] : bound[i];
    return k < relief.rows() ? own + relief[k][i] : own;
  }

  /// The limit that the stage y breaks the most, if y is stage k or, by default, a terminal one.
  Violation worst(const CrossSection& section, const double* y, int k = INT32_MAX) const {
    Violation found;
    for (int i = 0; i < section.limits.size(); ++i) {
      const double amount = section.limits.dot(i, y) - bound_at(section, i, k);
      if (amount > found.amount) found = {amount, i};
    }
    return found;
  }

  Vector w_bar, bound;
  Vector spare;   ///< what the caution took from each bound
  Matrix relief;  ///< for each stage and limit
};

}  // namespace sttmpc
