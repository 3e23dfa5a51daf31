// Windows over the same steps of runs with one design, one to a lane.
#pragma once

#include <optional>
#include <vector>

#include "estimators/horizon/lanes/stage_kernels.hpp"
#include "estimators/horizon/solvers/summary.hpp"
#include "estimators/lane_filter.hpp"

namespace hindsight::horizon {

// In ascending order. A call for some lanes also sweeps the others of their tiles. That changes
// nothing in a lane whose window has not changed since it was last swept.
using LaneSet = std::vector<int>;

class LaneWindows {
 public:
  // The first two must outlive this.
  LaneWindows(const WindowModel& model, StageKernels& kernels, int horizon, int lanes);

  int lanes() const { return static_cast<int>(runs_.size()); }
  const StageLayout& layout() const { return rows_; }
  int variables() const { return size_; }
  int first_step() const { return first_step_; }
  int stages() const { return stages_; }
  bool is_continuous() const { return model_.model().continuous; }
  bool has_bounds() const { return rows_.multipliers > rows_.slacks; }
  // As StageLayout has them.
  Rows stage(int index, int lane) { return stages_rows_.from(slot_of(index) * rows_.count, lane); }
  // As WindowRow, BackwardRow and ForwardRow have them.
  Tiles& window() { return window_; }
  const Tiles& backward_totals() const { return backward_; }
  const Tiles& forward_totals() const { return forward_; }

  // Leaves one stage, which set_first_stage() fills in each lane.
  void begin(const LaneRecords& records, int first_step);
  // From a window of one stage, and for the run in this lane of the records.
  void set_first_stage(int lane, int run, const Window& window);
  void get_arrival(int lane, Arrival& arrival);
  // One more stage, at the state that the last one predicts. place() must follow.
  void append(const LaneSet& lanes);
  // Drops the first stage. The arrival is the smoothing update's, or else is the caller's to set.
  void slide(const LaneSet& lanes, bool smoothing);
  void set_arrival(int lane, const Arrival& arrival);
  void set_scales(int lane);
  // Puts a stage inside its bounds, with no multipliers to go by.
  void place(int lane, int index, double mu);
  // Moves all stages towards the central path of this barrier parameter.
  void centre(int lane, double mu);
  // For a search, after a sweep for the covariance. A filter's sd stands for each stage's own.
  void describe_optimum(int lane, double reach, KnownOptimum& optimum);
  bool leads_to(int lane, const KnownOptimum& optimum);
  // From windows over the same steps.
  void copy(LaneWindows& from, int from_lane, int lane);

  void linearize(const LaneSet& lanes) { linearize(lanes, 1); }
  void set_curvature(const LaneSet& lanes);
  void sweep(StageKernels::Sweep sweep, const LaneSet& lanes);
  // By these shares of the step, which must be zero in all other lanes.
  void move(const LaneSet& lanes, const double* primal, const double* dual);

 private:
  int slot_of(int index) const {
    return first_slot_ + index - (first_slot_ + index < horizon_ ? 0 : horizon_);
  }
  StageKernels::Arguments arguments(int index, int lane);
  void read(int lane, int index);
  void centre_stage(int lane, int index, double mu);
  void linearize(const LaneSet& lanes, int first_index);
  // Puts the arguments of G for these lanes side by side.
  void pack_arguments(const LaneSet& lanes, int index);
  void pack(const LaneSet& lanes, int row, int end, int index);
  void unpack(const LaneSet& lanes, int row, int end, int index);
  ConstRows noise_of(int count, ConstRows free);
  Intervals interval_before(int index) const;

  const WindowModel& model_;
  StageKernels& kernels_;
  StageLayout rows_;
  int size_;
  int noises_;
  int horizon_;
  TransitionLaw transition_;
  std::optional<TransitionLaw> curved_;  // Many models never need it.
  std::vector<double> drifts_;  // What the noise adds to each variable in one dt, at its mean.
  bool are_disturbances_free_;
  const LaneRecords* records_ = nullptr;
  int first_step_ = 0;
  int first_slot_ = 0;
  int stages_ = 0;
  std::vector<int> runs_;
  std::vector<double> lengths_;  // Of the interval before the stage in each slot.
  std::vector<double> spreads_;
  Tiles stages_rows_;  // A ring of slots.
  Tiles window_;
  Tiles backward_;  // Two sets of totals, which the stages take in turn.
  Tiles forward_;
  Tiles first_totals_;
  Tiles arrival_;
  Batch noise_;
  Batch packed_;  // Rows that lie a power of two apart would evict one another from the cache.
};

}  // namespace hindsight::horizon
