// The parameter set: a box that intersections shrink, and the projection of an estimate into it.
#pragma once

#include "learning/least_squares.hpp"
#include "model/plant.hpp"
#include "numerics/active_set.hpp"

namespace sttmpc {

/// Consecutive parameters that share no state equation, and no face of the prior, with the rest.
struct Group {
  int first, size;
};

/// Every new bound is moved outwards by this much, so that rounding cannot lose the true phi.
constexpr double kBoundMargin = 1e-10;

/// Intersects coordinate l with [low, high]. False if nothing is left.
inline bool intersect(Box& box, int l, double low, double high) {
  box.lower[l] = std::max(box.lower[l], low - kBoundMargin);
  box.upper[l] = std::min(box.upper[l], high + kBoundMargin);
  return box.lower[l] <= box.upper[l];
}

enum class Cut { kUnchanged, kShrunk, kEmpty };

/// Shrinks `box` to the bounding box of its part where |target - regressor . phi| <= bound.
/// The regressor has p entries, and is zero outside `group`.
Cut intersect_strip(Box& box, Group group, const double* regressor, double target, double bound);

/// Finds the point of the set that fits the data best: the nearest to the least-squares estimate
/// in the norm of V. Clipping instead would spoil the fit wherever parameters are correlated.
class Projection {
 public:
  Projection(Memory& memory, const Plant& plant, int largest_group);

  /// Writes the group's entries of `phi`. False if the box misses the prior's faces.
  bool project(const LeastSquares& fit, Group group, const Box& box, double* phi);

 private:
  /// Writes the worst broken bound as normal_ . phi <= ..., and returns by how much it is broken.
  double worst_violation(Group group, const Box& box, const double* phi);
  /// Minimises |s| over phi = start_ + root_' s in the set.
  bool nearest(Group group, const Box& box, double* phi);

  const Plant* plant_;
  ActiveSet solver_;
  Matrix root_;
  Vector start_, normal_, cut_;
};

}  // namespace sttmpc
