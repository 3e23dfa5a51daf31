// The simulated plant. A realization is a function of the seed and the run's number. The initial
// state and each noise have a stream of their own, and a longer run begins as the shorter one does,
// so that the combinations of a sweep see the same draws.
//
// One small plant cannot keep a core busy, so late in a large study neighbouring runs are simulated
// together, in vector lanes. Which runs those are depends on the job and the run's number alone.
#pragma once

#include <cstdint>
#include <utility>
#include <vector>

#include "integrators/time/transition_law.hpp"
#include "model/laws/measurement_draws.hpp"
#include "model/laws/prior_law.hpp"
#include "model/record.hpp"
#include "src/engine/designs.hpp"
#include "src/engine/plant_noise.hpp"
#include "src/engine/signals.hpp"
#include "src/engine/violation_check.hpp"

namespace hindsight {

class Plant {
 public:
  // Without `noisy`, every draw is its law's mean. `data` are the experiments of `on_data`, which
  // the runs take in turn; they must outlive this. Throws InputError.
  Plant(const SimulateSpec& spec, std::uint64_t seed, bool noisy = true,
        std::span<const Record> data = {});

  // Returns false if the states or the outputs did not stay finite.
  bool simulate(std::int64_t run);
  const Record& record();
  // How many steps of that run lay outside the constraints.
  int violating_steps() const { return static_cast<int>(violations_[lane_]); }

  // Whether the kRunLanes runs from this one are simulated together.
  bool fills_all_lanes_from(std::int64_t run) const;
  // Of the runs that were simulated with the last one, with the rows of one step after another.
  ConstRows measurements() const { return measurements_; }
  ConstRows truth() const { return truth_; }
  // The times, inputs and gaps of the last run.
  const Record& design() const { return record_; }
  std::size_t design_count() const { return designs_.size(); }

 private:
  void use_design(std::size_t experiment);
  void simulate_lanes();
  void start_lanes();
  void draw_initial_state(const RandomKey& key, Rows state);
  void observe(int step);
  void advance(int step);

  Model model_;
  std::uint64_t seed_;
  bool noisy_;
  Designs designs_;
  std::size_t experiment_ = 0;
  std::size_t first_signal_ = 0;        // The experiment's first row among the signals.
  std::vector<std::uint8_t> measured_;  // By step and output. Empty if all are.
  int lanes_;
  Record record_;
  std::int64_t recorded_ = -1;  // The run that it holds.
  // Of the runs from `first_`, `count_` in all:
  Batch measurements_;
  Batch truth_;
  std::vector<double> zeros_;  // NaN once anything is not finite.
  std::vector<double> violations_;
  std::int64_t first_ = 0;
  int count_ = 0;
  std::int64_t lane_ = 0;  // Of the run that was asked for.
  Signals signals_;
  std::vector<std::pair<int, double>> initial_;
  PriorLaw prior_;
  TransitionLaw transition_;
  MeasurementDraws observed_;  // The measurements, then the derived quantities.
  ViolationCheck violation_check_;
  PlantNoise process_noise_;
  PlantNoise measurement_noise_;
  Batch state_;
  Batch next_;
  Batch values_;
};

}  // namespace hindsight
