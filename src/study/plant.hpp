// The simulated plant. A realization is a function of the seed and the run's number. The initial
// state and each noise have a stream of their own, and a longer run begins as the shorter one does,
// so that the combinations of a sweep see the same draws.
#pragma once

#include <cstdint>
#include <utility>
#include <vector>

#include "integrators/time/transition.hpp"
#include "model/record.hpp"
#include "src/study/signals.hpp"
#include "src/study/violation_check.hpp"

namespace hindsight {

std::vector<double> sample_times(int steps, double dt);

class Plant {
 public:
  // Throws InputError.
  Plant(const SimulateSpec& spec, std::uint64_t seed);

  // Returns false if the states or the outputs did not stay finite.
  bool simulate(std::int64_t run);
  const Record& record() const { return record_; }
  // How many steps of that run lay outside the constraints.
  int violating_steps() const { return violating_steps_; }

 private:
  bool observe(int step);
  void advance(int step);

  Model model_;
  std::uint64_t seed_;
  Record record_;
  Signals signals_;
  std::vector<std::pair<int, double>> initial_;
  Transition transition_;
  StateFunction observed_;  // The outputs, then the derived quantities.
  ViolationCheck violation_check_;
  Batch process_noise_;
  Batch measurement_noise_;
  std::vector<double> state_;
  std::vector<double> next_;
  std::vector<double> values_;
  int violating_steps_ = 0;
};

}  // namespace hindsight
