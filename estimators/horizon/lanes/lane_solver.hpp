// The interior-point method of interior_point.hpp for windows in lanes. They iterate together, but
// each decides for itself. A window that needs penalties, damping or square roots is not solved.
#pragma once

#include <vector>

#include "estimators/horizon/lanes/lane_windows.hpp"
#include "estimators/horizon/settings.hpp"
#include "estimators/horizon/solvers/step_rules.hpp"

namespace hindsight::horizon {

struct LaneSolution {
  Summary summary;    // Its cost leaves out the normalising constants.
  double excess = 0;  // As excess_cost().
  bool touches_bound = false;
  bool is_determined = false;    // As Uncertainty::is_determined().
  bool suits_smoothing = false;  // Whether the last sweep kept the digits that it needs.
};

class LaneSolver {
 public:
  // The windows must outlive this.
  LaneSolver(LaneWindows& windows, Hessian hessian);

  // Each window must lie inside its bounds, and be linearized at its trajectory or within a last
  // step of it. One that is solved is left so too, after a backward sweep without the barrier.
  // `known` is Effort::known for each lane.
  void solve(const LaneSet& lanes, const Effort& effort,
             std::span<const KnownOptimum* const> known = {});
  const LaneSolution& solution(int lane) const { return solutions_[lane]; }

 private:
  struct Progress {
    double last_length = HUGE_VAL;
    double last_taken = 0;
    bool has_grown = false;
    bool is_guarded = false;
    double comparable_length = HUGE_VAL;  // See calls_for_exact_hessian().
    bool exact_hessian = false;
    int raises = 0;
    int failures = 0;
    // Of the line search:
    Step step;
    double mu = 0;
    double start = 0;  // The merit, or NaN for a step that is taken unchecked.
    double share = 0;
    int backtracks = 0;
  };

  void iterate(const Effort& effort);
  double merit(int lane, const Tiles& work);
  // As InteriorPoint's.
  bool guard_against_runaway(int lane);
  // Returns whether the lane has a point to try.
  bool choose_step(int lane, const Effort& effort);
  void accept_solution(int lane);
  // Returns whether the lane has another one.
  bool judge_trial(int lane, const Effort& effort);
  void accept_trial(int lane);
  void search_lines(const Effort& effort);
  void blend_hessians();
  void move(const LaneSet& lanes);
  void take_last_steps();

  LaneWindows& windows_;
  Hessian hessian_;
  std::span<const KnownOptimum* const> known_;
  std::vector<Progress> progress_;
  std::vector<LaneSolution> solutions_;
  Tiles guard_weights_;
  LaneSet working_;
  LaneSet trying_;
  LaneSet solved_;
  // The shares of their steps that the lanes are about to take.
  AlignedValues primal_;
  AlignedValues dual_;
};

}  // namespace hindsight::horizon
