// What the controller knows of the present and the recent past: the state z, the transition that
// led to it, and how far both can be trusted. Callers' arrays are in the user's units.
#pragma once

#include "control/spec.hpp"

namespace sttmpc {

class History {
 public:
  enum class Reading {
    kGood,
    kFar,      ///< too large to compute with, so z is a nearer state in its direction
    kMissing,  ///< not finite, so z is the model's prediction
    kPartial,  ///< some are left out, and the bounds on the state allow for that
    kDoubtful  ///< they contradict what was known
  };

  History(Memory& memory, const Spec& spec);

  /// Makes the finite `u` the input of every step so far.
  void assume_input(const double* u);
  /// Corrects the last input to what was really sent. False if that is not finite, and so unknown.
  bool correct_input(const double* u);
  /// Tells of `periods` more since the last step, under the finite `u`, or else the last input.
  void hold(const double* u, int periods);
  /// Distrusts the transition under way, and those up to the one in which the last input acts.
  void spoil();

  /// Sets the past inputs of z() for a new step, and returns it for the rest to be written.
  double* advance();
  /// The same for an exact state, which it writes too. `estimate` predicts it if the readings are
  /// missing.
  Reading observe(const double* readings, const Cost& estimate);
  /// Ends the transition that observe() completed, and begins the next.
  void begin_transition(bool measured);
  /// Ends it, and leaves the plant unobserved until the next step.
  void end_transition() { trusted_ = false; }
  /// Sets this step's input. It may be called again, to replace it.
  void commit(const double* u);

  /// Sets this step's measured disturbances, once the last transition is dealt with.
  void set_measured(const double* d, const double* error);

  const double* z() const { return z_.data(); }
  /// [z; u] of the last commit, in the core's units. The measured disturbances of that step follow,
  /// and then how far they may be off.
  const double* last() const { return last_.data(); }
  /// The input of the last commit, and the one before this step's.
  const double* input() const { return input_.data(); }
  const double* input_before() const { return before_.data(); }
  /// Whether the start and the inputs of the transition from last() are known.
  bool is_trusted() const { return trusted_; }
  /// Whether z() holds a guess for an input that has yet to act.
  bool holds_unknown_input() const { return unknown_ > 0; }

  void archive(const Archive& archive);
  /// Call it after entries have been set.
  void resume() { std::copy_n(last_.data(), n_, z_.data()); }

 private:
  /// Writes the past inputs of the step after last_ into z_.
  void shift_inputs();

  const Spec* spec_;
  int n_, m_;
  Vector z_, last_;
  Vector input_, before_;  ///< the last input and the one before it, in the user's units
  bool trusted_ = false;
  int spoiled_ = 0;  ///< how many transitions after this one are not to be trusted
  int unknown_ = 0;  ///< how many steps, from this one, still wait for an unknown input to act
};

}  // namespace sttmpc
