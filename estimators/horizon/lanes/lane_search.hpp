// The further starts of search.hpp for windows in lanes. The starts of all runs are solved side by
// side.
#pragma once

#include <vector>

#include "estimators/horizon/arrival/alongside.hpp"
#include "estimators/horizon/lanes/lane_solver.hpp"
#include "estimators/horizon/starts.hpp"

namespace hindsight::horizon {

// What is kept of a run beside its window.
struct LaneRun {
  explicit LaneRun(WindowModel& model) : starts(model) {}

  Starts starts;
  Alongside* alongside = nullptr;
  LaneSolution solution;
  bool is_given_up = false;
  SolveCounts counts;
  std::int64_t better_starts = 0;
};

class LaneSearch {
 public:
  // The first two must outlive this.
  LaneSearch(WindowModel& model, StageKernels& kernels, const Settings& settings);

  // Gives each of these runs the best solution that its starts find. A run is given up if they
  // leave room for many optima, or if one that was not solved might be the best. The windows must
  // have been swept for the covariance, and stay so.
  void explore(const LaneRecords& records, const LaneSet& lanes, const Effort& effort,
               LaneWindows& windows, std::vector<LaneRun>& runs);

 private:
  struct Start {
    int run = 0;
    const Alongside* filter = nullptr;  // If it follows that filter's estimates.
  };

  void add_starts(int lane, LaneWindows& windows, LaneRun& run);
  void follow(int stages);
  // Among the starts from `first` to `end`: the one that promises most, or -1.
  int choose(int first, int end, LaneRun& run) const;

  WindowModel& model_;
  LaneWindows trials_;
  LaneSolver solver_;
  Window first_stage_;
  std::vector<Start> starts_;
  std::array<KnownOptimum, kRunLanes> optima_;  // Of each run.
  std::vector<const KnownOptimum*> known_;      // Of each start.
  LaneSet lanes_;
  LaneSet promising_;
};

}  // namespace hindsight::horizon
