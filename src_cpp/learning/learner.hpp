// Learning from one transition at a time: the estimate, and the box that holds the true plant.
#pragma once

#include <cstdint>

#include "learning/least_squares.hpp"
#include "learning/parallelotope.hpp"
#include "learning/parameter_set.hpp"
#include "model/layout.hpp"

namespace sttmpc {

struct LearningSpec {
  LearningSpec(Reader& fields, const Plant& plant, const Layout& layout);

  bool learns() const { return groups() > 0 && (confidence || membership || fitted_radius); }
  int groups() const { return group_sizes.length(); }
  Group group(int g) const { return {group_starts[g], static_cast<int>(group_sizes[g])}; }

  bool confidence;     ///< the self-normalised box of Abbasi-Yadkori, Pal and Szepesvari (2011)
  bool membership;     ///< the strips |z - D phi| <= noise_bound
  bool fitted_radius;  ///< the radius behind the paper's table
  double delta;
  Values first_estimate;
  Values noise_bound, sigma;  ///< one for each of the plant's own states
  Table curvature;  ///< what each curved signal adds to those bounds, for a magnitude of 1
  Values group_sizes;
  Buffer<int> group_starts;
  Buffer<int> group_of_row;  ///< -1 for an equation without parameters
  double paper_sigma;
  Values half_width;  ///< of the prior, in the user's units
};

class Learner {
 public:
  enum class Verdict {
    kLearned,
    kUnexplained,  ///< no parameter of the prior fits the transition, so it was left out
    kRestarted,    ///< the transition contradicted the learned set, so learning began anew
  };

  Learner(Memory& memory, const Plant& plant, const LearningSpec& spec);

  /// Takes in the transition from `last` = [z; u] to the measured state `next`.
  Verdict learn(const double* last, const double* next);

  /// Whether some plant of the prior fits that transition. It learns nothing.
  bool prior_explains(const double* last, const double* next);

  const Box& box() const { return box_; }
  const Vector& estimate() const { return estimate_; }
  void archive(const Archive& archive);
  /// Judges a state from an archive.
  Fault check() const;

 private:
  void restart();
  void regress(const double* last, const double* next);
  /// Shrinks `box` to what explains the transition. False if nothing in it does.
  bool explain(Box& box) const;
  /// Whether some of `box` lies within the prior's faces.
  bool inside_faces(const Box& box);
  /// Updates all that is known. False if the set becomes empty.
  bool absorb();
  bool bound_by_memory(int g);
  bool bound_by_confidence(int g);
  bool bound_by_fitted_radius(int g);

  const Plant* plant_;
  const LearningSpec* spec_;
  Buffer<LeastSquares> fits_;
  Buffer<Parallelotope> memories_;  ///< one for each group, with set membership
  Projection projection_;
  Box prior_, box_, explaining_;
  Vector estimate_;
  std::uint64_t transitions_ = 0;
  Matrix regressors_;  ///< D, in z = D phi + w
  Vector targets_, bounds_, scratch_, row_norms_;
  Vector first_error_, equations_;  ///< of each group
  double log_risk_;                 ///< 2 ln(1 / delta), with delta split between the groups
};

}  // namespace sttmpc
