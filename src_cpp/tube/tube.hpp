// The tube's dynamics for one parameter set:  alpha+ = max_j (H_j alpha + T B_j v) + w_bar.
//
// The vertex-free tube is the case of a single H, with further columns for the sizes.
#pragma once

#include "tube/cross_section.hpp"

namespace sttmpc {

/// Filled by Inclusion. A row's entries are the columns of a stage that any vertex uses, and each
/// entry has one coefficient for every vertex, side by side, so that a sweep vectorises over them.
struct Tube {
  Tube(Memory& memory, const CrossSection& section)
      : box(memory, section.plant.p),
        start(memory, section.rows() + 1),
        column(memory, section.most_entries()),
        coefficient(memory, section.most_entries() * section.widest()),
        offset(memory, section.rows()),
        excitation(memory, section.rows()),
        wobble(memory, section.rows()),
        bases(memory, static_cast<std::uint64_t>(section.rows()) *
                          std::max(section.max_vertices, 1) * section.plant.n) {}

  /// max_j of row i at stage y, without w_bar.
  double row(int i, const double* y) const {
    if (width == 1) return piece(i, 0, y);
    if (width % (4 * kLanes) == 0) return row_in_blocks<4>(i, y);
    return width % (2 * kLanes) == 0 ? row_in_blocks<2>(i, y) : row_in_blocks<1>(i, y);
  }

  /// Vertex j's part of row i at stage y.
  double piece(int i, int j, const double* y) const {
    double sum = 0;
    for (int e = start[i]; e < start[i + 1]; ++e) sum += coefficient[e * width + j] * y[column[e]];
    return sum;
  }

  /// out += weight * the piece of row i that is the largest at stage y.
  void add_gradient(int i, const double* y, double weight, double* out) const {
    const int j = width == 1 ? 0 : largest_piece(i, y);
    for (int e = start[i]; e < start[i + 1]; ++e) {
      out[column[e]] += weight * coefficient[e * width + j];
    }
  }

  /// Smallest next cross-section, for the given w_bar.
  void advance(const double* y, const double* w_bar, double* alpha) const {
    const int rows = offset.length();
    if (width == 1) {
      for (int i = 0; i < rows; ++i) alpha[i] = piece(i, 0, y) + w_bar[i];
    } else if (width == kLanes) {
      for (int i = 0; i < rows; ++i) alpha[i] = row_in_blocks<1>(i, y, kLanes) + w_bar[i];
    } else {
      for (int i = 0; i < rows; ++i) alpha[i] = row(i, y) + w_bar[i];
    }
  }

  int entries() const { return start[offset.size()]; }
  /// Roughly the operations in one advance.
  double work() const { return 30.0 * offset.size() + entries() * (3.0 + width); }

  Box box;
  int vertices = 0;
  int width = 0;  ///< 1, or the vertices padded to whole lanes by repeating the last
  Buffer<int> start, column;
  Vector coefficient;
  Vector offset;           ///< w_bar without excitation: noise and bias
  Vector excitation;       ///< what the excitation adds to w_bar at level 1
  Vector wobble;           ///< the most that a change of 1 in every entry of v adds to each row
  double contraction = 0;  ///< the largest row at alpha = 1, v = 0
  Buffer<int> bases;       ///< of the LPs behind each H, from which the tube can be rebuilt

 private:
  template <int Blocks>
  double row_in_blocks(int i, const double* y) const {
    return row_in_blocks<Blocks>(i, y, width);
  }

  template <int Blocks>
  double row_in_blocks(int i, const double* y, int stride) const {
    Lanes best = Lanes{} - kHuge;
    for (int j = 0; j < stride; j += Blocks * kLanes) {
      Lanes sum[Blocks] = {};
      const double* at = coefficient.data() + start[i] * stride + j;
      for (int e = start[i]; e < start[i + 1]; ++e, at += stride) {
        const double value = y[column[e]];
        for (int b = 0; b < Blocks; ++b) sum[b] += value * lanes(at + b * kLanes);
      }
      for (int b = 0; b < Blocks; ++b) best = best > sum[b] ? best : sum[b];
    }
    return std::max(std::max(best[0], best[1]), std::max(best[2], best[3]));
  }

  int largest_piece(int i, const double* y) const {
    Lanes best = Lanes{} - kHuge, block = {};
    for (int j = 0; j < width; j += kLanes) {
      Lanes sum = {};
      for (int e = start[i]; e < start[i + 1]; ++e) {
        sum += y[column[e]] * lanes(coefficient.data() + e * width + j);
      }
      block = sum > best ? Lanes{} + static_cast<double>(j) : block;
      best = sum > best ? sum : best;
    }
    int lane = 0;
    for (int k = 1; k < kLanes; ++k) lane = best[k] > best[lane] ? k : lane;
    return static_cast<int>(block[lane]) + lane;
  }
};

}  // namespace sttmpc
