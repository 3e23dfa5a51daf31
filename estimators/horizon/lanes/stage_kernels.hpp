// The Newton step of one stage, written out for the model's size and sparsity, with a window in
// each lane. It is the algebra of riccati.hpp and barrier.hpp, for costs that are parabolas within
// bounds.
//
// A stage holds a state, its readings, and the free terms that lead to it: the arrival's components
// in the first stage, and the last interval's noise in the others.
#pragma once

#include <array>
#include <vector>

#include "estimators/horizon/lanes/tiles.hpp"
#include "estimators/horizon/window/window_model.hpp"
#include "model/codegen/kernel.hpp"

namespace hindsight::horizon {

// Where each part of a stage begins, among its rows.
struct StageLayout {
  // These move with a step, whose rows follow them in the same order. In the first stage `moved` is
  // the arrival's mean, and in the others TransitionLaw's G.
  int free = 0;
  int state = 0;
  int moved = 0;
  int slacks = 0;
  int multipliers = 0;  // Of the bounds.
  int step = 0;
  int defect_multipliers = 0;
  int slopes = 0;     // The arrival's root, or the Jacobian of G; by columns.
  int curvature = 0;  // Of G, weighted by those multipliers.
  int readings = 0;
  int factors = 0;  // What the backward sweep leaves. It begins with the slope of the cost to go.
  int defects = 0;  // Among those.
  int root = 0;     // Of the state's covariance, given the readings up to its own.
  int count = 0;
};

// That sign * (value - at) >= 0.
struct LaneBound {
  int row = 0;    // Of the value.
  int place = 0;  // Among the slacks, and among the multipliers.
  double sign = 1;
  double at = 0;
  const ScalarCost* cost = nullptr;
};

// The rows that a whole window has. The states' scales follow them.
enum WindowRow : int {
  kMu,
  kHasBarrier,
  kBlend,  // The exact Hessian's share.
  kShare,  // Of the step, that has been taken.
  kDefectTolerance,
  kScales
};
// What a sweep hands from stage to stage begins with these totals.
enum BackwardRow : int {
  kMeritWork,  // Multipliers times defects.
  kMeritAbsoluteWork,
  kCost,
  kSquares,  // As excess_cost() counts them.
  kReadingCount,
  kDefectExcess,  // The most by which a defect exceeds its tolerance.
  kLargestPull,   // Of a constraint's multiplier, in units of its scale.
  kErrorGrowth,   // As Riccati::error_growth(); infinite if a pivot is not positive.
  kLeastArrivalPivot,
  kSlackGrowth,  // The product of all slacks over that before the step. The others start at zero.
  kBackwardTotals
};
enum ForwardRow : int {
  kStepLength = kMeritAbsoluteWork + 1,
  kSlackFall,  // The most that the step takes of a slack, as a share of it.
  kMultiplierFall,
  kForwardTotals
};

class StageKernels {
 public:
  enum Sweep : int { kBackward, kForward, kCovariance, kSweeps };

  // What a call reads, for one tile. The sample's inputs and time serve all lanes.
  struct Arguments {
    const double* own = nullptr;
    const double* before = nullptr;  // The stage before it.
    const double* totals = nullptr;
    const double* window = nullptr;
    Conditions at;
    double spread = 0;  // TransitionLaw::spread() of the interval before it.
  };

  // The model must outlive this.
  explicit StageKernels(const WindowModel& model);

  const StageLayout& layout() const { return layout_; }
  bool is_compiled() const { return arrival_.is_compiled(); }
  // The rows that a backward sweep hands on.
  int carried_count() const { return carried_count_; }
  const std::vector<LaneBound>& bounds(bool first) const { return bounds_[first ? 0 : 1]; }
  // The arrival's normal components are made standard.
  const ScalarCost& free_cost(bool first, int term) const;

  // Sets the stage's own rows of this sweep, and the totals.
  void sweep(Sweep sweep, bool first, const Arguments& from, double* own, double* totals) {
    const int row = sweep == kBackward  ? layout_.factors
                    : sweep == kForward ? layout_.step
                                        : layout_.root;
    call(sweeps_[first ? 0 : 1][sweep], from, own + row * kTile, totals);
  }
  // The smoothing update, for the second stage after a backward sweep without the barrier and one
  // for the covariance. Gives the arrival's components, its mean and its root.
  void find_arrival(const Arguments& from, double* arrival) {
    call(arrival_, from, arrival, nullptr);
  }

 private:
  class Writer;

  void lay_out();
  void call(Kernel& kernel, const Arguments& from, double* own, double* totals) {
    settings_.front() = from.spread;
    const auto tile = [](const double* rows) { return ConstRows(rows, kTile); };
    kernel(kTile,
           {tile(from.own), tile(from.before), tile(from.totals), tile(from.window),
            tile(from.own + layout_.readings * kTile), from.at.inputs, ConstRows(from.at.time),
            ConstRows(model_.model().constants.data()), ConstRows(settings_.data())},
           {{own, kTile}, {totals, kTile}});
  }

  const WindowModel& model_;
  StageLayout layout_;
  int carried_count_ = 0;
  std::array<std::vector<LaneBound>, 2> bounds_;
  std::array<std::array<Kernel, kSweeps>, 2> sweeps_;
  Kernel arrival_;
  std::vector<double> settings_;
};

}  // namespace hindsight::horizon
