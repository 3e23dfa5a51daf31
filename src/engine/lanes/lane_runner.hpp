// Takes one estimator through a group of runs together, and scores them.
#pragma once

#include <functional>
#include <limits>
#include <memory>

#include "analysis/scores/lane_scores.hpp"
#include "src/engine/lanes/run_group.hpp"
#include "src/results/tally.hpp"

namespace hindsight {

class LaneRunner {
 public:
  static constexpr std::int64_t kNever = std::numeric_limits<std::int64_t>::max();
  // For each estimator, the first run that it takes in lanes. It depends on the job alone.
  static std::vector<std::int64_t> first_runs(const ResultLayout& layout);

  // The group must outlive this.
  LaneRunner(const EstimatorSpec& spec, const ResultLayout& layout, const RunGroup& group);

  // Filters the runs that the group holds now, from `first_run` on. Their sums at each step go to
  // the tally.
  void pass(std::int64_t first_run, EstimatorTally& tally, const std::function<void()>& pulse);
  // Adds the rest of one run. False if it must be done again by a Runner.
  bool add_run(std::int64_t run, RunScore& score, EstimatorTally& tally);
  double log_likelihood(std::int64_t run) const {
    return scores_.log_likelihood(group_.lane_of(run));
  }

 private:
  Rows results_of(int step);
  void select(std::int64_t first_run);
  double filter(int first_step, int end_step);
  void judge(int step);
  int choose_sound_runs();
  void keep_if_worst(std::int64_t run, double error, WorstRun& worst) const;

  RandomKey key_;  // Of run 0.
  const RunGroup& group_;
  ModelPtr model_;
  bool is_simulated_;
  std::unique_ptr<LaneFilter> filter_;
  LaneRows rows_;
  int stretch_;    // The steps that are filtered between two readings of the clock.
  Batch results_;  // Of a stretch and the step before it, in a ring.
  LaneScores scores_;
  ViolationCheck violation_check_;
  Lanes violations_{};
  Lanes taken_{};
  Lanes chosen_{};
  double step_seconds_ = 0;
  bool is_compiled_ = false;
};

}  // namespace hindsight
