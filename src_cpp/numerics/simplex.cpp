#include "numerics/simplex.hpp"

#include <limits>

#include "numerics/factor.hpp"
#include "numerics/random.hpp"

namespace sttmpc {

Simplex::Simplex(Memory& memory, int n, int capacity)
    : n_(n),
      T_(memory, capacity, n),
      columns_(memory, n, capacity),
      work_(memory, n, n),
      bounds_(memory, capacity),
      norms_(memory, capacity),
      x_(memory, n),
      direction_(memory, n),
      slack_(memory, capacity),
      rate_(memory, capacity),
      residual_(memory, n) {}

Simplex::Simplex(Memory& memory, Table T) : Simplex(memory, T.cols(), T.rows()) {
  for (int i = 0; memory.ok() && i < T.rows(); ++i) add_row(T[i]);
}

void Simplex::add_row(const double* row) {
  for (int a = 0; a < n_; ++a) T_[size_][a] = columns_[a][size_] = row[a];
  norms_[size_] = largest(row, n_);
  set_bound(size_++, 1);
}

void Simplex::remove_row(int i) {
  const int old_size = size_;
  size_ = i;
  for (int later = i + 1; later < old_size; ++later) add_row(T_[later]);
}

void Simplex::set_bound(int i, double bound) {
  // Distinct bounds leave no vertex with more than n faces, so the method cannot cycle.
  bounds_[i] = bound + 1e-9 * random_uniform(0, i);
}

int Simplex::blocking_row(const int* active, int count, double& distance) {
  operations_ += size_ * (n_ + 10) + 4 * n_ * n_ + 200;
  std::copy_n(bounds_.data(), size_, slack_.data());
  std::fill_n(rate_.data(), size_, 0.0);
  for (int a = 0; a < n_; ++a) {
    axpy(-x_[a], columns_[a], slack_.data(), size_);
    axpy(direction_[a], columns_[a], rate_.data(), size_);
  }
  for (int k = 0; k < count; ++k) rate_[active[k]] = 0;
  const double parallel = 1e-10 * largest(direction_.data(), n_);
  int first = -1;
  distance = std::numeric_limits<double>::max();
  for (int i = 0; i < size_; ++i) {
    const double slack = std::max(slack_[i], 1e-13);
    if (int{rate_[i] > parallel * norms_[i]} & int{slack < distance * rate_[i]}) {
      distance = slack / rate_[i];
      first = i;
    }
  }
  return first;
}

bool Simplex::start(Basis basis) {
  // Walk from the origin to a face, along it to a second one, and so on. work_ projects onto the
  // directions that keep to the faces met so far.
  x_.fill(0);
  work_.values().fill(0);
  for (int a = 0; a < n_; ++a) work_[a][a] = 1;
  const bool found = vectorised([&] {
    for (int k = 0; k < n_; ++k) {
      int freest = 0;
      for (int a = 1; a < n_; ++a) freest = work_[a][a] > work_[freest][freest] ? a : freest;
      std::copy_n(work_[freest], n_, direction_.data());
      double distance;
      int face = blocking_row(basis.rows, k, distance);
      if (face < 0) {
        for (double& entry : direction_) entry = -entry;
        face = blocking_row(basis.rows, k, distance);
      }
      if (face < 0) return false;
      basis.rows[k] = face;
      axpy(distance, direction_.data(), x_.data(), n_);
      apply(work_.data(), T_[face], residual_.data(), n_, n_);
      apply(work_.data(), residual_.data(), direction_.data(), n_, n_);
      const double length = dot(direction_.data(), direction_.data(), n_);
      for (int a = 0; a < n_; ++a) axpy(-direction_[a] / length, direction_.data(), work_[a], n_);
    }
    return true;
  });
  return found && factor(basis);
}

bool Simplex::factor(Basis basis) {
  operations_ += n_ * n_ * (n_ + 30) + 400;
  for (int a = 0; a < n_; ++a) {
    for (int k = 0; k < n_; ++k) {
      work_[a][k] = T_[basis.rows[k]][a];
      basis.inverse[a * n_ + k] = a == k;
    }
  }
  return vectorised([&] { return solve_in_place(work_.data(), basis.inverse, n_, n_); });
}

bool Simplex::pivot(Basis basis, int leaving) {
  // Row k of the inverse is the edge along which face k alone changes.
  double* edge = basis.inverse + leaving * n_;
  x_.fill(0);
  for (int k = 0; k < n_; ++k) {
    axpy(bounds_[basis.rows[k]], basis.inverse + k * n_, x_.data(), n_);
    direction_[k] = -edge[k];
  }
  double distance;
  const int entering = blocking_row(basis.rows, n_, distance);
  if (entering < 0) return false;
  const double scale = -1 / rate_[entering];
  for (int a = 0; a < n_; ++a) edge[a] *= scale;
  for (int k = 0; k < n_; ++k) {
    double* other = basis.inverse + k * n_;
    if (k != leaving) axpy(-dot(T_[entering], other, n_), edge, other, n_);
  }
  basis.rows[leaving] = entering;
  return true;
}

bool Simplex::pivot_to_optimum(const double* c, Basis basis, double* h) {
  const int rounds = 20 + size_ / 8, pivots_per_round = 16 + 2 * n_;
  for (int round = 0; round < rounds; ++round) {
    const bool moved = vectorised([&] {
      for (int pivots = 0; pivots < pivots_per_round; ++pivots) {
        if (pivots > 0) apply(basis.inverse, c, h, n_, n_);
        const double noise = 0.1 * kNegligible * largest(h, n_);
        int leaving = -1;
        double steepest = 0;
        for (int k = 0; k < n_; ++k) {
          if (!(h[k] < -noise)) continue;
          const double* edge = basis.inverse + k * n_;
          const double slope = h[k] * h[k] / dot(edge, edge, n_);
          if (slope > steepest) steepest = slope, leaving = k;
        }
        if (leaving < 0 || !pivot(basis, leaving)) return pivots > 0;
      }
      return true;
    });
    // A fresh inverse makes the result depend on the basis alone, not on the way to it.
    if (!moved || !factor(basis)) return false;
    if (is_optimal(c, basis, h, n_)) return true;
  }
  return false;
}

}  // namespace sttmpc
