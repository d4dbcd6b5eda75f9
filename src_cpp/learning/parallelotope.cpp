#include "learning/parallelotope.hpp"

#include "numerics/factor.hpp"

namespace sttmpc {

Parallelotope::Parallelotope(Memory& memory, Group group, bool can_widen)
    : group_(group),
      shape_(memory, group.size + 1, group.size),
      edges_(memory, can_widen * group.size, group.size),
      inverse_(memory, edges_.rows(), group.size),
      cube_(memory, group.size),
      slope_(memory, group.size),
      work_(memory, group.size) {}

void Parallelotope::assign(const Box& box) {
  values().fill(0);
  for (int i = 0; i < group_.size; ++i) {
    const double low = box.lower[group_.first + i], high = box.upper[group_.first + i];
    shape_[i][i] = (high - low) / 2 + kBoundMargin;
    shape_[group_.size][i] = (high + low) / 2;
  }
}

Cut Parallelotope::intersect(const double* regressor, double target, double bound) {
  const int p = group_.size;
  double* centre = shape_[p];
  apply(shape_.data(), regressor, slope_.data(), p, p);
  target -= dot(regressor, centre, p);
  // No strip is so thin that the rounding error in the centre could move phi out of it.
  bound += 1e-11 * p * largest(regressor, p);

  // First shorten each edge as far as the strip allows.
  cube_.lower.fill(-1);
  cube_.upper.fill(1);
  const Cut cut = intersect_strip(cube_, {0, p}, slope_.data(), target, bound);
  if (cut == Cut::kEmpty) return cut;
  double reach = 0;
  int longest = 0;
  for (int i = 0; i < p; ++i) {
    if (cube_.lower[i] > -1 || cube_.upper[i] < 1) {
      const double middle = (cube_.upper[i] + cube_.lower[i]) / 2;
      const double half = (cube_.upper[i] - cube_.lower[i]) / 2;
      axpy(middle, shape_[i], centre, p);
      target -= middle * slope_[i];
      for (int l = 0; l < p; ++l) shape_[i][l] *= half;
      slope_[i] *= half;
    }
    reach += std::abs(slope_[i]);
    if (std::abs(slope_[i]) > std::abs(slope_[longest])) longest = i;
  }

  // Then let the strip replace the pair of faces across the longest edge, if that saves volume.
  const double low = std::max(target - bound, -reach), high = std::min(target + bound, reach);
  const double half = (high - low) / 2 + 1e-12 * reach, pivot = slope_[longest];
  if (!(half > 0 && half < 0.99 * std::abs(pivot))) return cut;
  double* edge = shape_[longest];
  axpy((high + low) / 2 / pivot, edge, centre, p);
  for (int i = 0; i < p; ++i) {
    if (i != longest) axpy(-slope_[i] / pivot, edge, shape_[i], p);
  }
  for (int l = 0; l < p; ++l) edge[l] *= half / pivot;
  return Cut::kShrunk;
}

Cut Parallelotope::intersect(const Box& box, std::uint64_t turn) {
  const int i = static_cast<int>(turn % group_.size);
  const double low = box.lower[group_.first + i], high = box.upper[group_.first + i];
  work_.fill(0);
  work_[i] = 1;
  return intersect(work_.data(), (high + low) / 2, (high - low) / 2);
}

bool Parallelotope::widen(const double* drift, double steps) {
  constexpr double kRounding = 1e-3, kLongest = 100;
  const int p = group_.size;
  for (int i = 0; i < p; ++i) {
    for (int l = 0; l < p; ++l) edges_[l][i] = shape_[i][l], inverse_[i][l] = i == l;
  }
  // A move of phi is one of s by the inverse times as much.
  if (!solve_in_place(edges_.data(), inverse_.data(), p, p)) return false;
  for (int i = 0; i < p; ++i) {
    const double growth = steps * absolute_dot(inverse_[i], drift + group_.first, p);
    for (int l = 0; l < p; ++l) shape_[i][l] *= 1 + (1 + kRounding) * growth;
  }
  return all_finite(shape_.data(), p * p) && largest(shape_.data(), p * p) < kLongest;
}

bool Parallelotope::bound(Box& box) {
  const int p = group_.size;
  work_.fill(0);
  for (int i = 0; i < p; ++i) {
    for (int l = 0; l < p; ++l) work_[l] += std::abs(shape_[i][l]);
  }
  for (int l = 0; l < p; ++l) {
    const double centre = shape_[p][l];
    if (!sttmpc::intersect(box, group_.first + l, centre - work_[l], centre + work_[l])) {
      return false;
    }
  }
  return true;
}

}  // namespace sttmpc
