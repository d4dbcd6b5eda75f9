// Writes signals into a run's arrays, a row a step. The names are those of the table of signals in
// sttmpc/_runtime/signals.py, which gives each one's shape.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "simulation/closed_loop.hpp"

namespace sttmpc {

class Recorder {
 public:
  /// It can record the controller's signals.
  explicit Recorder(Controller& controller);
  Recorder(const Recorder&) = delete;

  /// And the loop's too.
  void watch(const ClosedLoop& loop);
  /// And a number that the caller keeps up to date.
  void watch(const char* name, const double& number) { offer(name, &number, 1); }

  /// Records a signal in `array`, as far as its `size` entries last. Throws std::invalid_argument
  /// for an unknown name, or a size that is no whole number of rows.
  void attach(const std::string& name, double* array, std::int64_t size);
  void record(std::int64_t row);

 private:
  struct Signal {
    std::string name;
    const double* values;
    std::int64_t width;
    std::function<void()> update;  ///< refreshes the values, and those of the signals after it
    double* array = nullptr;
    std::int64_t rows = 0;
  };

  void offer(const char* name, const double* values, std::int64_t width,
             std::function<void()> update = {});

  std::vector<Signal> signals_;
  Heap heap_;
  Matrix knowledge_, state_, plan_;
  Vector x_steady_, u_steady_, soft_, measured_;
  double status_ = 0, level_ = 0;
};

}  // namespace sttmpc
