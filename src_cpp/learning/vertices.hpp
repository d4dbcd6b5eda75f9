// The vertices of a box cut by the prior's faces, by the double description method.
#pragma once

#include <bitset>

#include "model/plant.hpp"

namespace sttmpc {

/// Only the plant's varying parameters span vertices. The others are left at zero.
class Vertices {
 public:
  static constexpr int kMaxDimension = 14, kMaxFaces = 100;

  /// Whether the prior is within the limits above, and `capacity` holds its box's corners.
  static bool fit(const Plant& plant, int capacity);

  /// To enumerate, they must fit().
  Vertices(Memory& memory, const Plant& plant, int capacity);

  /// False if the set is empty, or has more vertices than there is room for.
  bool enumerate(const Box& box);

  int size() const { return size_; }
  const double* operator[](int j) const { return points_[j]; }

 private:
  /// Which sides of the box and which faces a vertex lies on.
  using Incidence = std::bitset<2 * kMaxDimension + kMaxFaces>;

  bool cut(int face, const Box& box);
  bool share_an_edge(int a, int b) const;

  const Plant* plant_;
  int size_ = 0;
  Matrix points_;
  Buffer<Incidence> incidence_;
  Vector height_;  ///< above the face that is being cut
};

}  // namespace sttmpc
