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

/// max c z over T z <= 1 for each row c of `directions`; infinite where there is no maximum.
std::vector<double> support(Table T, Table directions);

}  // namespace sttmpc
