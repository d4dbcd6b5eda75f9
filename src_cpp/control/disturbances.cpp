#include "control/disturbances.hpp"

#include <limits>

namespace sttmpc {
namespace {
/// A reading beyond this many times its bound is taken for a sensor's fault.
constexpr double kPlausible = 2;
}  // namespace

Disturbances::Disturbances(Memory& memory, const Spec& spec)
    : bounds_(&spec.section.forward),
      op_(spec.units.d_op),
      forecast_(memory, spec.section.horizon + 1, bounds_->size()),
      possible_(memory, bounds_->size()),
      error_(memory, bounds_->size()),
      last_(memory, bounds_->size()) {
  for (int j = 0; memory.ok() && j < bounds_->size(); ++j) {
    possible_.lower[j] = -(possible_.upper[j] = bounds_->most[j]);
  }
}

void Disturbances::wait(double steps) {
  for (int j = 0; j < bounds_->size(); ++j) {
    const double most = kPlausible * bounds_->most[j], change = steps * bounds_->rate[j];
    possible_.lower[j] = std::max(possible_.lower[j] - change, -most);
    possible_.upper[j] = std::min(possible_.upper[j] + change, most);
  }
}

Disturbances::Finding Disturbances::take(int j, double reading, double& d) {
  const double most = bounds_->most[j], rate = bounds_->rate[j];
  double &low = possible_.lower[j], &high = possible_.upper[j];
  const bool is_in_range = std::abs(reading) <= most;
  if (low <= reading && reading <= high) {  // it kept its rate, and so is believed
    low = high = reading;
    d = std::clamp(reading, -most, most);
    error_[j] = std::abs(reading - d);
    return is_in_range ? Finding::kGood : Finding::kOutOfBounds;
  }
  low = std::clamp(low, -most, most);
  high = std::clamp(high, -most, most);
  double doubt = 0;
  if (std::abs(reading) <= kPlausible * most) {  // either the sensor is wrong, or the bounds are
    d = std::clamp(std::clamp(reading, d - rate, d + rate), -most, most);
    doubt = std::abs(reading - d);
    if (is_in_range) low = std::min(low, reading), high = std::max(high, reading);
  }
  error_[j] = std::max({doubt, high - d, d - low});
  return std::isnan(reading) ? Finding::kMissing : Finding::kOutOfBounds;
}

Disturbances::Finding Disturbances::read(const double* rows, int count) {
  const int size = bounds_->size();
  if (rows == nullptr) count = 0;
  const auto given = [&](int k, int j) {
    const bool is_given = k < count && std::isfinite(rows[k * size + j]);
    return is_given ? deviation(rows[k * size + j], op_[j])
                    : std::numeric_limits<double>::quiet_NaN();
  };
  wait(1);
  Finding worst = Finding::kGood;
  std::copy_n(now(), size, last_.data());
  for (int j = 0; j < size; ++j) worst = std::max(worst, take(j, given(0, j), last_[j]));
  forecast_.change(count, [&](int k, double* row) {
    for (int j = 0; j < size; ++j) {
      double& d = last_[j];
      const double told = given(std::min(k, std::max(count - 1, 0)), j);
      if (k > 0 && count > 1 && !std::isnan(told)) {
        d = std::clamp(told, d - bounds_->rate[j], d + bounds_->rate[j]);
        d = std::clamp(d, -bounds_->most[j], bounds_->most[j]);
      }
      row[j] = d;
    }
  });
  return worst;
}

void Disturbances::archive(const Archive& archive) {
  if (bounds_->size() == 0) return;
  forecast_.archive(archive, "measured", 2);
  archive(Entry("measured_bounds", possible_.lower, -kFarReading, kFarReading).since(2));
  archive(Entry("measured_bounds", possible_.upper, -kFarReading, kFarReading).since(2));
  archive(Entry("measured_error", error_, 0, kFarReading).since(2));
}

}  // namespace sttmpc
