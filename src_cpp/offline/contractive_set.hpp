// Contractive polytopes, for the tube's cross-section (Blanchini, 1994).
#pragma once

#include <vector>

#include "numerics/dense.hpp"

namespace sttmpc {

struct ContractiveProblem {
  Table seeds;   ///< the set lies within seeds z <= 1, which must be bounded
  Table loops;   ///< one closed-loop matrix Phi_j, of shape (n, n), in each row
  Values noise;  ///< bounds on the entries of w
  /// A face that Phi_j z + w can push past `accepted` gets a new face that keeps it below `aim`.
  /// With the two equal, the result is the maximal set. A gap between them gives far fewer faces.
  double aim, accepted;
  int max_rows;
  double max_work;  ///< in operations
};

struct ContractiveSet {
  std::vector<double>
      T;  ///< row by row; empty if a bound was reached, or the set shrank to nothing
  double work;
};

/// A set T z <= 1 that every Phi_j z + w maps into `accepted` times itself. No row is redundant.
ContractiveSet contractive_set(const ContractiveProblem& problem);

struct Supports {
  std::vector<double> values;  ///< infinite where there is no maximum
  /// For each value, n rows of T and their weights h >= 0, of which it is the sum.
  std::vector<int> rows;
  std::vector<double> weights;
  double work = 0;
};

/// max c z over T z <= 1, for each row c of `directions`.
Supports support(Table T, Table directions);

/// Only the values, for each of the first `count` rows of T as c, with its own bound at `most`.
Supports support_without(Table T, int count, double most);

}  // namespace sttmpc
