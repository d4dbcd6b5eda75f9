#include "control/wishes.hpp"

namespace sttmpc {

Wishes::Wishes(Memory& memory, const Spec& spec)
    : spec_(&spec),
      references_{Schedule(memory, spec.section.horizon + 1, spec.tracking.goals[0].size()),
                  Schedule(memory, spec.section.horizon + 1, spec.tracking.goals[1].size())},
      soft_(memory, spec.section.horizon + 2, spec.soft.size()) {
  if (!memory.ok()) return;
  soft_.change(1, [&](int, double* row) {
    for (int i = 0; i < soft_.width(); ++i) row[i] = spec.soft.bound(i, spec.soft.values[i]);
  });
}

bool Wishes::set_reference(const double* rows, int count, int size) {
  const int goal = rows == nullptr ? -1 : spec_->tracking.goal_of(size);
  if (goal < 0) return false;
  const Values op = spec_->tracking.goals[goal].output_op;
  size = op.length();
  count = std::min(count, spec_->section.horizon + 1);
  int first = 0;  // of the finite rows
  while (first < count && !all_finite(rows + first * size, size)) ++first;
  if (first == count) return false;
  // Until then the reference in force holds, unless that is for other outputs.
  const double* latest = goal == goal_ ? nullptr : rows + first * size;
  references_[goal].change(count, [&](int k, double* row) {
    if (k >= first && k < count && all_finite(rows + k * size, size)) latest = rows + k * size;
    for (int i = 0; latest != nullptr && i < size; ++i) row[i] = deviation(latest[i], op[i]);
  });
  goal_ = goal;
  return true;
}

void Wishes::set_soft(const double* rows, int count) {
  const int size = soft_.width();
  count = std::min(count, spec_->section.horizon + 1);
  soft_.change(count + 1, [&](int k, double* row) {
    for (int i = 0; k > 0 && i < size; ++i) {
      const double value = rows[(std::min(k, count) - 1) * size + i];
      if (!std::isnan(value)) row[i] = spec_->soft.bound(i, value);
    }
  });
}

void Wishes::archive(const Archive& archive) {
  references_[0].archive(archive, "reference", 1);
  references_[1].archive(archive, "second_reference", 2);
  archive(Entry("goal", &goal_, 1, 0, spec_->tracking.count - 1).since(2));
  soft_.archive(archive, "soft", 2);
}

}  // namespace sttmpc
