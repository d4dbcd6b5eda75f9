#include "simulation/prior_sampler.hpp"

#include <stdexcept>
#include <vector>

namespace sttmpc {
namespace {
/// Where there is no walk, about one try in a hundred succeeds, or more.
constexpr int kMostTries = 100000;
}  // namespace

PriorSampler::PriorSampler(Reader& fields)
    : lower_(fields.any("lower")),
      upper_(fields.vector("upper", lower_.size())),
      face_bounds_(fields.any("face_bounds")),
      faces_(fields.matrix("faces", face_bounds_.length(), parameters())),
      centre_(fields.any("centre")),
      slack_(fields.any("slack", 0)),
      walked_(fields.integers("walked", centre_.size(), 0, parameters() - 1)),
      directions_(fields.rows("directions", std::max(1, centre_.length()))),
      slopes_(fields.matrix("slopes", directions_.rows(), slack_.length())) {}

void PriorSampler::draw(RunSeed seed, double* theta) const {
  const std::uint64_t key = seed.key(RunSeed::kTheta);
  const int p = parameters();
  std::uint64_t draw = 0;
  for (int attempt = 0; attempt < kMostTries; ++attempt) {
    for (int i = 0; i < p; ++i) {
      theta[i] = between(lower_[i], upper_[i], random_uniform(key, draw++));
    }
    if (walked_.size() > 0) return walk(seed.key(RunSeed::kWalk), theta);
    int kept = 0;
    while (kept < faces_.rows() && dot(faces_[kept], theta, p) <= face_bounds_[kept]) ++kept;
    if (kept == faces_.rows()) return;
  }
  throw std::invalid_argument("the prior's faces leave nothing to draw from");
}

void PriorSampler::walk(std::uint64_t key, double* theta) const {
  const int dimensions = directions_.rows(), size = centre_.length(), rows = slack_.length();
  std::vector<double> point(centre_.begin(), centre_.end()), slack(slack_.begin(), slack_.end());
  for (int move = 0; move < dimensions * (50 + 10 * dimensions); ++move) {
    const int j = move % dimensions;
    double low = -kHuge, high = kHuge;
    for (int i = 0; i < rows; ++i) {
      const double slope = slopes_[j][i], room = std::max(slack[i], 0.0);
      if (slope > 0) high = std::min(high, room / slope);
      if (slope < 0) low = std::max(low, room / slope);
    }
    const double stride = between(low, high, random_uniform(key, move));
    axpy(stride, directions_[j], point.data(), size);
    axpy(-stride, slopes_[j], slack.data(), rows);
  }
  for (int l = 0; l < size; ++l) {
    const int i = walked_[l];
    theta[i] = std::clamp(point[l], lower_[i], upper_[i]);
  }
}

}  // namespace sttmpc
