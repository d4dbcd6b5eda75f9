// Bounds that hold the true state, from the inputs and the readings so far.
//
// Several things bound it: each filter, the readings themselves, and the last step's cross-section
// moved on by the tube. So the least of them does too. As that is never above the last plan's
// second cross-section, the last plan, moved on, stays feasible.
//
// A step is predict() or begin(), then screen(), then correct(). The last two may be repeated.
#pragma once

#include "estimation/filter.hpp"
#include "tube/tube.hpp"

namespace sttmpc {

class StateBounds {
 public:
  StateBounds(Memory& memory, const CrossSection& section, const Layout& layout,
              const Sensors& sensors);

  /// Forgets the past. The state lies within `radius` of `centre`.
  void begin(const double* centre, const double* radius);
  /// Moves on a step from History::last(), of which x does not count. The tube's set of
  /// parameters holds the true ones.
  void predict(const double* last, const Tube& tube, const Box& parameters);
  /// Allows for a step that is up to a period shorter or longer than predict() took it to be.
  void blur();

  /// Whether reading j can be `y`.
  bool allows(int j, double y) const;
  /// Takes the readings. For one that is NaN it takes the value `expected`, with the error that the
  /// bounds give it.
  void screen(const double* y, const double* expected);
  /// Writes a strip for each filter and reading.
  void write_strips(const double* y, Strips& strips);
  /// Sets bounds(), signal() and first(), for the past inputs in z. False if no state is left.
  bool correct(const double* z, const Box& parameters);

  /// On the directions, of which the first are the states: before the readings, and after them.
  const Box& foreseen() const { return before_; }
  const Box& bounds() const { return after_; }
  /// Whether predict() came after begin().
  bool has_past() const { return has_past_; }
  /// The s that is fed back.
  const Vector& signal() const { return signal_; }
  /// The bounds on T z.
  const double* first() const { return stage_.data(); }

  void archive(const Archive& archive);

 private:
  /// The bound on reading j's error, with that of rounding y.
  double error_of(int j, double y) const;
  /// Narrows bound i of `bounds` to the cover of `row` at the cross-section work_, plus `shift`.
  void narrow_by_tube(int row, double shift, int i, Box& bounds) const;
  /// Narrows the directions from `first` on to the states' box.
  void narrow_by_box(int first, Box& bounds) const;
  void set_motion(const double* last, const Box& parameters);
  void add_measured(const double* d, const double* error);
  void carry(const double* last, const Tube& tube);
  void set_signal();
  void set_first(const double* z);

  const CrossSection* section_;
  const Layout* layout_;
  const Sensors* sensors_;
  Buffer<Filter> filters_;
  Box before_, after_;
  Vector y_, errors_;                ///< as screen() took them
  Vector signal_, expected_signal_;  ///< the observer's, after and before the readings
  Vector stage_, carried_;           ///< [alpha_0; v; sizes], and alpha_0 as the last step saw it
  bool has_past_ = false;
  Motion motion_;
  Vector point_, work_;
};

}  // namespace sttmpc
