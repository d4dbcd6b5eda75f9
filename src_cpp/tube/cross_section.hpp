// What is fixed about the tube: the gain, the cross-sections {z : T z <= alpha} and the limits.
//
// A stage of the tube is the vector y = [alpha; v; sizes]. The sizes bound the magnitudes of what
// is multiplied by an uncertainty that has no vertices: in the vertex-free tube some states and
// inputs, and then in any tube the plant's curved signals.
#pragma once

#include "tube/feedforward.hpp"

namespace sttmpc {

/// Linear functions of a stage, each with a few entries.
struct SparseRows {
  SparseRows(Memory& memory, int rows, int most_in_a_row)
      : start(memory, rows + 1),
        column(memory, static_cast<std::uint64_t>(rows) * most_in_a_row),
        value(memory, column.size()) {}

  int size() const { return start.length() - 1; }
  double dot(int i, const double* y) const {
    double sum = 0;
    for (int e = start[i]; e < start[i + 1]; ++e) sum += value[e] * y[column[e]];
    return sum;
  }
  /// out += weight * row i
  void add_to(int i, double weight, double* out) const {
    for (int e = start[i]; e < start[i + 1]; ++e) out[column[e]] += weight * value[e];
  }

  Buffer<int> start, column;
  Vector value;
};

struct CrossSection {
  /// It is a fault if the cross-sections do not bound what they must.
  explicit CrossSection(Reader& fields);

  int rows() const { return T.rows(); }
  bool is_vertex_free() const { return max_vertices == 0; }
  /// Where the sizes begin in a stage, and a stage's length.
  int sizes_at() const { return rows() + plant.m; }
  int stage_size() const { return sizes_at() + sizes(); }
  int sizes() const { return sized.length() + plant.curved.rows(); }

  /// The most entries that the rows of a Tube can have.
  std::uint64_t most_entries() const {
    const std::uint64_t count = rows(), in_bases = std::max(max_vertices, 1) * plant.n;
    return count * (std::min(count, in_bases) + stage_size() - count);
  }
  /// The coefficients of each: one, or one for every vertex in whole lanes.
  int widest() const { return max_vertices <= 1 ? 1 : padded(max_vertices); }

  /// Completes a stage whose alpha and v are set.
  void fill_sizes(double* y) const {
    for (int s = 0; 2 * s < extents.size(); ++s) {
      y[sizes_at() + s] = std::max(extents.dot(2 * s, y), extents.dot(2 * s + 1, y));
    }
  }
  /// Moves the weights on the sizes onto the alpha and v that attain them at stage `y`.
  void fold_sizes(const double* y, double* weights) const {
    for (int s = 0; 2 * s < extents.size(); ++s) {
      double& weight = weights[sizes_at() + s];
      if (weight == 0) continue;
      extents.add_to(2 * s + (extents.dot(2 * s + 1, y) > extents.dot(2 * s, y)), weight, weights);
      weight = 0;
    }
  }

  /// Returns rows that bound each of the `functions` of [z; v] at a stage: from above, and then
  /// its negative.
  SparseRows cover(Reader& fields, Table functions) const;

  Plant plant;
  int horizon;
  int max_vertices;  ///< 0 for the vertex-free tube
  Table K, T, G;
  Matrix closed_limits;  ///< the limits are closed_limits [z; v] = (F + G K) z + G v <= bounds
  Values bounds;         ///< 1 more than the left sides at the centre of the limits
  Feedforward forward;
  Vector tube_bounds;     ///< the bounds, less the feedforward's reserve
  Buffer<int> lags;       ///< for each limit, how many of the first stages no plan can influence
  Values noise;           ///< the most that the noise adds to each row of T
  Values excitation;      ///< the bound on each input's excitation at level 1
  double op_size;         ///< the operating point's largest entry, which sets a reading's rounding
  Vector row_rounding;    ///< what rounding adds to each row of T, for numbers of size 1
  Vector limit_rounding;  ///< and to each limit
  SparseRows limits;      ///< [H_c G]
  Vector limit_sums;      ///< H_c 1
  Vector limit_excitation;  ///< |G| excitation
  Vector limit_wobble;      ///< |G| 1
  Span<const int> sized;    ///< the columns of [A B] that have a size
  Table curvature;          ///< what each curved signal adds to each row of T, for a magnitude of 1
  Vector size_excitation, size_wobble;  ///< as for the limits
  SparseRows extents;                   ///< for each size, the largest value and minus the least

 private:
  void bound_rounding(Table F, Vector& gains);
};

}  // namespace sttmpc
