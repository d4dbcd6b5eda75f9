// What one step shows of the parameters.
#pragma once

#include "numerics/dense.hpp"

namespace sttmpc {

/// The true phi has  |targets[i] - regressors[i] . phi| <= bounds[i]  for each i.
struct Strips {
  Strips(Memory& memory, int count, int p)
      : regressors(memory, count, p),
        targets(memory, count),
        bounds(memory, count),
        sigma(memory, count, 1.0) {}

  int size() const { return regressors.rows(); }

  Matrix regressors;
  Vector targets, bounds;
  Vector sigma;  ///< the size of each one's noise, for least squares
};

}  // namespace sttmpc
