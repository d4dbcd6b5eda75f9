// Values for the present step and some steps ahead. The last row holds.
#pragma once

#include "model/archive.hpp"

namespace sttmpc {

class Schedule {
 public:
  Schedule(Memory& memory, int most_rows, int width) : rows_(memory, most_rows, width) {}

  int width() const { return rows_.cols(); }
  /// The steps until it changes for the last time.
  int ahead() const { return ahead_; }
  const double* operator[](int k) const { return rows_[std::min(k, ahead_)]; }

  /// Moves on a step.
  void advance() {
    if (ahead_ == 0) return;
    std::copy(rows_[1], rows_[ahead_] + width(), rows_[0]);
    --ahead_;
  }

  /// Calls `change(k, row)` for each k in turn: for `count` rows if they fit, and for all it had.
  template <class Change>
  void change(int count, Change change) {
    for (; ahead_ + 1 < std::min(count, rows_.rows()); ++ahead_) {
      std::copy_n(rows_[ahead_], width(), rows_[ahead_ + 1]);
    }
    for (int k = 0; k <= ahead_; ++k) change(k, rows_[k]);
    while (ahead_ > 0 && std::equal(rows_[ahead_ - 1], rows_[ahead_], rows_[ahead_])) --ahead_;
  }

  /// Lists the present row under `name`, which came in `version`.
  void archive(const Archive& archive, const char* name, int version) {
    constexpr double kFar = 1e210;
    const std::size_t size = width();
    archive(Entry(name, rows_.data(), size, -kFar, kFar).since(version));
    archive(Entry("ahead", rows_[1], rows_.values().size() - size, -kFar, kFar).since(2));
    archive(Entry("steps_ahead", &ahead_, 1, 0, rows_.rows() - 1).since(2));
  }

 private:
  Matrix rows_;
  int ahead_ = 0;
};

}  // namespace sttmpc
