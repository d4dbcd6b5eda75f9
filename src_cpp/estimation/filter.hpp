// A filter with a fixed gain, and a bound on its error.
//
// It keeps  x = Psi phi + Z xi + p + rho,  for the true parameters phi and some |xi| <= 1 that
// stands for the error at its start. With M = A (I - L C), the rest follows
//   rho+ = M rho + w - A L e + (what is left of the parameters' effect on x, which is not known).
// Where phi drifts, it is that of the last transition, and rho takes in Psi times its change.
// Sums over the powers of M bound it. Where a cause's size changes, they are taken under an
// envelope q+ = max(decay q, size). A slow envelope suits a steady size, and a fast one a burst.
#pragma once

#include "estimation/sensors.hpp"
#include "learning/strips.hpp"
#include "model/archive.hpp"

namespace sttmpc {

/// Bounds of this size are as good as none. Saved states stay within it.
constexpr double kLostBound = 1e100;

/// What a step does to the state, as far as it is the same for every filter.
struct Motion {
  Motion(Memory& memory, const Plant& plant, const Sensors& sensors)
      : drive(memory, sensors.states, plant.p + sensors.states + 1),
        change(memory, sensors.states, sensors.states),
        centre(memory, sensors.states),
        radius(memory, sensors.states),
        reach(memory, sensors.states),
        spread(memory, sensors.states),
        push(memory, sensors.causes.pushed()),
        sizes(memory, sensors.causes.count()) {}

  Matrix drive;           ///< what is added to [Psi Z p], for x at the centre of its box
  Matrix change;          ///< row a is column a of A(phi) - A, at the middle of the parameters' box
  Vector centre, radius;  ///< of the state's box
  Vector reach, spread;   ///< the largest |middle| and half-width of the parameters in each column
  Vector push;            ///< the most that the measured disturbances' errors add to each state
  Vector sizes;           ///< of the causes; each filter sets the radii's and the pushes'
};

class Filter {
 public:
  Filter(Memory& memory, const Plant& plant, const Sensors& sensors, const FilterSpec& spec);

  /// Starts from the states' part of `bounds`.
  void begin(const Box& bounds);
  /// Moves on a step after readings y with these errors.
  void predict(const double* y, const double* errors, Motion& motion);

  /// Narrows the basic directions' bounds, before the readings.
  void narrow(const Box& parameters, Box& bounds);
  /// Narrows all directions' bounds, after readings y with these errors.
  void narrow(const Box& parameters, const double* y, const double* errors, Box& bounds);
  /// Writes what reading j shows of the parameters.
  void write_strip(int j, double y, double error, int row, Strips& strips);

  void archive(const Archive& archive);

 private:
  /// Sets corrected_.
  void correct(const double* y);
  /// The bound on rho along a row of the tables.
  double rest(int row) const;
  /// The same along direction i, after readings with these errors.
  double rest_after(int i, const double* errors) const;
  /// Narrows the first `count` bounds by `state`. With `errors`, it has used the readings.
  void narrow(const Matrix& state, int count, const Box& parameters, const double* errors,
              Box& bounds);

  const Plant* plant_;
  const Sensors* sensors_;
  const FilterSpec* spec_;
  Matrix state_, corrected_;  ///< [Psi Z p], before and after the readings
  Matrix envelopes_;          ///< a row for each cause
  Matrix along_;              ///< the directions times one of those
  Vector middle_, half_;      ///< of [phi; xi; 1]
};

}  // namespace sttmpc
