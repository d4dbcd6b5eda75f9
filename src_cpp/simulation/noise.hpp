// The random noise, disturbances and sensor error of simulations. A draw depends only on the seed,
// the run's index and the step. Everything is in the plant's own units.
#pragma once

#include "model/layout.hpp"
#include "numerics/random.hpp"

namespace sttmpc {

/// The random streams of one run of a simulation or a study.
struct RunSeed {
  enum Stream { kTheta, kWalk, kNoise, kError, kExcitation, kDisturbance };

  std::uint64_t key(Stream stream) const {
    return random_bits(random_bits(random_bits(seed, 0), run), stream);
  }

  std::uint64_t seed, run;
};

/// The point `part` of the way from `low` to `high`.
inline double between(double low, double high, double part) {
  return std::min(high, low + (high - low) * part);
}

class Noise {
 public:
  Noise(Reader& fields, const Layout& layout)
      : w_max_(fields.vector("w_max", layout.states, 0)),
        e_max_(fields.vector("e_max", layout.readings, 0)),
        sigma_(fields.has("sigma") ? fields.vector("sigma", layout.states, 0) : Values()),
        d_max_(fields.any("d_max", 0)),
        d_rate_(fields.vector("d_rate", d_max_.size(), -1)) {}

  int disturbances() const { return d_max_.length(); }

  /// Moves d - d_op on to step t: by a random walk if it has a rate, and else to anywhere.
  void disturb(std::uint64_t key, std::int64_t t, double* d) const {
    for (int j = 0; j < disturbances(); ++j) {
      const double part = random_uniform(key, t * disturbances() + j), most = d_max_[j];
      d[j] = t == 0 || d_rate_[j] < 0
                 ? between(-most, most, part)
                 : std::clamp(d[j] + between(-d_rate_[j], d_rate_[j], part), -most, most);
    }
  }

  /// What step t adds to the state: Gaussian and cut at its bound if there is a sigma, else
  /// uniform.
  void process(std::uint64_t key, std::int64_t t, double* w) const {
    for (int a = 0; a < w_max_.length(); ++a) {
      const std::uint64_t draw = t * w_max_.length() + a;
      w[a] = sigma_.empty()
                 ? between(-w_max_[a], w_max_[a], random_uniform(key, draw))
                 : std::clamp(sigma_[a] * random_normal(key, draw), -w_max_[a], w_max_[a]);
    }
  }

  /// The error of the readings at step t. The start is measured exactly.
  void sensor(std::uint64_t key, std::int64_t t, double* e) const {
    for (int a = 0; a < e_max_.length(); ++a) {
      const std::uint64_t draw = t * e_max_.length() + a;
      e[a] = t == 0 ? 0 : between(-e_max_[a], e_max_[a], random_uniform(key, draw));
    }
  }

 private:
  Values w_max_, e_max_, sigma_;
  Values d_max_, d_rate_;  ///< a negative rate is no bound
};

}  // namespace sttmpc
