// The inclusion LPs: row i of H_j is the h >= 0 of least sum with h T = T_i Phi(theta_j).
//
// Each LP keeps its basis. As the set shrinks the basis rarely changes, so that most solves are
// one small product and a check of signs.
#pragma once

#include "learning/vertices.hpp"
#include "numerics/simplex.hpp"
#include "tube/tube.hpp"

namespace sttmpc {

class Inclusion {
 public:
  Inclusion(Memory& memory, const CrossSection& section);

  /// Makes `tube` the tube for the part of the prior within `box`. On false, `tube` is unusable.
  bool build(const Box& box, Tube& tube);

  /// Roughly the operations spent on pivots so far.
  double work() const { return simplex_.work(); }

  /// The rows of T in each LP's basis, n for each row and vertex; -1 where there is none yet.
  Buffer<int>& bases() { return bases_; }
  /// Call it after a change of bases().
  void factor_bases();

 private:
  Basis basis(int i, int j);
  /// Gives an LP without a basis its neighbour's, or any.
  bool warm_up(int i, int j);
  template <class Size>
  bool solve_row(int i, int vertices, Size n);
  /// Appends row i's entries for alpha and v.
  template <class Size>
  void lay_out_row(int i, Tube& tube, Size n);
  template <class Size>
  bool fill_row(int i, Tube& tube, Size n);
  /// Adds to row i what the vertices leave out: the bias and the sizes.
  void bound_the_rest(int i, Tube& tube);

  const CrossSection* section_;
  int capacity_;  ///< vertices
  Vertices vertices_;
  Simplex simplex_;
  Buffer<int> bases_, entry_of_, size_of_;
  Vector inverses_, centre_, ones_, spread_;
  Matrix loops_;    ///< [Phi_j B_j], one vertex a row
  Matrix targets_;  ///< T_i [Phi_j B_j] for the row at hand
  Matrix weights_;  ///< h for the row at hand
};

}  // namespace sttmpc
