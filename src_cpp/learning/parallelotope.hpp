// Set membership's memory: a parallelotope around all the strips so far (Vicino and Zappa, 1996).
//
// A box forgets how parameters are tied together, and so learns little where one equation has
// several of them. This set keeps the p strips that matter most, at a cost of p^2 for each new one.
#pragma once

#include <cstdint>

#include "learning/parameter_set.hpp"

namespace sttmpc {

/// { centre + sum_i s_i edge_i : |s_i| <= 1 }, for the parameters of one group.
class Parallelotope {
 public:
  /// Only one that `can_widen` takes the memory for that.
  Parallelotope(Memory& memory, Group group, bool can_widen);

  /// Makes it the group's part of `box`.
  void assign(const Box& box);

  /// Encloses its part where |target - regressor . phi| <= bound. The regressor has the group's
  /// entries alone. After kEmpty the set needs a new assign().
  Cut intersect(const double* regressor, double target, double bound);
  /// The same for the sides of `box` across the group's parameter number `turn`, modulo its size.
  Cut intersect(const Box& box, std::uint64_t turn);

  /// Encloses all that lies within `steps` times `drift` of it, for each of the p parameters. On
  /// false the set needs a new assign().
  bool widen(const double* drift, double steps);

  /// Shrinks `box` to this set's bounding box. False if nothing is left.
  bool bound(Box& box);

  /// The edges, one a row, then the centre.
  Vector& values() { return shape_.values(); }

 private:
  Group group_;
  Matrix shape_;
  Matrix edges_, inverse_;  ///< for widen()
  Box cube_;                ///< of s
  Vector slope_, work_;
};

}  // namespace sttmpc
