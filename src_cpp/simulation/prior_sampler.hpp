// The numbers that set the plants of a study's runs. Each draw depends only on the seed and the
// run's index.
#pragma once

#include "simulation/noise.hpp"

namespace sttmpc {

/// Everything is in the plant's own units.
class PriorSampler {
 public:
  explicit PriorSampler(Reader& fields);

  int parameters() const { return lower_.length(); }

  /// Uniform over the part of the box within the faces. Throws std::invalid_argument if that is
  /// empty.
  void draw(RunSeed seed, double* theta) const;

 private:
  /// Coordinate hit-and-run, for a prior that fills too little of its box to be hit by chance.
  void walk(std::uint64_t key, double* theta) const;

  Values lower_, upper_;
  Values face_bounds_;
  Table faces_;

  // The walk is theta = centre + directions' s, over the s with slopes' s <= slack.
  Values centre_, slack_;
  Buffer<int> walked_;  ///< the parameters that it sets; none if there is no walk
  Table directions_, slopes_;
};

}  // namespace sttmpc
