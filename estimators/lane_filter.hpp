// A filter for many runs, with one run in each vector lane. A lane's result depends on its own
// record alone.
#pragma once

#include <array>

#include "estimators/recursion.hpp"
#include "model/evaluation/state_function.hpp"

namespace hindsight {

// Eight vectors of four, which hide the wait for one another's divisions.
inline constexpr int kRunLanes = 32;
// The widest vector. A kernel rounds differently in lanes that are left over from whole vectors.
inline constexpr int kFewestRunLanes = 8;
struct alignas(64) Lanes : std::array<double, kRunLanes> {};

// What the records of a study have in common.
struct LaneDesigns {
  bool per_lane = false;  // They differ in their times, inputs, gaps or lengths.
  bool has_gaps = false;
};

// Records side by side, with the rows of one step after another. The measurements, the truth and a
// filter's results, have the stride kRunLanes.
struct LaneRecords {
  int lanes = 0;  // A multiple of kFewestRunLanes.
  int steps = 0;  // Of the longest. A shorter one goes on at its last time, without readings.
  Lanes own_steps{};
  bool per_lane = false;  // Else lane 0 has the times and the inputs of all.
  int input_count = 0;
  ConstRows times;
  ConstRows inputs;
  ConstRows measurements;
  ConstRows truth;

  Conditions at(int step, int lane = 0) const {
    const int own = per_lane ? lane : 0;
    return {inputs.from(step * input_count, own), times[step] + own};
  }
  double length_before(int step, int lane, double dt) const {
    return interval_length(*at(step - 1, lane).time, *at(step, lane).time, dt);
  }
};

// The rows that one step fills. They begin with the mean.
struct LaneRows {
  int size = 0;
  int outputs = 0;

  // Of the covariance's lower triangular root.
  int root(int i, int j) const { return size + i * (i + 1) / 2 + j; }
  int log_likelihood() const { return root(size, 0); }  // Of all measurements so far.
  int nis() const { return log_likelihood() + 1; }
  int innovation(int j) const { return nis() + 1 + j; }
  int innovation_variance(int j) const { return innovation(outputs + j); }
  int count() const { return innovation_variance(outputs); }
};

class LaneFilter {
 public:
  virtual ~LaneFilter() = default;

  // Before step 0: the key of each lane's run, and 1 in the lanes whose results will be read.
  virtual void select(std::span<const RandomKey> /*keys*/, const Lanes& /*taken*/) {}
  // `last` has the results of the step before, if there is one. From the step at which a run would
  // be flagged, or cannot be done accurately here, its log likelihood is not finite.
  virtual void take(const LaneRecords& records, int step, ConstRows last, Rows results) = 0;
  // As Estimator::add_counters().
  virtual void add_counters(int /*lane*/, Counters& /*counters*/) const {}
};

}  // namespace hindsight
