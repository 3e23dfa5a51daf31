// The records of neighbouring runs side by side, simulated or recorded.
#pragma once

#include "estimators/lane_filter.hpp"
#include "src/engine/plant.hpp"
#include "src/results/layout.hpp"

namespace hindsight {

class RunGroup {
 public:
  // The plant is null for recorded data. Both must outlive this.
  RunGroup(const ResultLayout& layout, Plant* plant);
  // That it keeps of each step.
  static int kept_rows(const ResultLayout& layout);

  const LaneDesigns& designs() const { return designs_; }
  // Takes the runs from `first`, up to `end` at most. Returns where it has stopped.
  std::int64_t gather(std::int64_t first, std::int64_t end);

  const LaneRecords& records() const { return records_; }
  int lane_of(std::int64_t run) const { return static_cast<int>(run - first_); }
  std::int64_t run_in(int lane) const { return first_ + lane; }
  // 1 in each lane that holds its run. The others must go one by one, if their plant stayed finite.
  const Lanes& taken() const { return taken_; }
  bool is_finite(std::int64_t run) const { return violating_steps(run) >= 0; }
  int violating_steps(std::int64_t run) const { return violating_steps_[lane_of(run)]; }

 private:
  bool can_take(const Record& record) const;
  void copy(const Record& record, int lane);
  void fill_spare_lanes();

  const ResultLayout& layout_;
  Plant* plant_;
  LaneDesigns designs_;
  LaneRecords records_;
  std::int64_t first_ = 0;
  Lanes taken_{};
  std::array<int, kRunLanes> violating_steps_{};  // Of the plant; -1 if it did not stay finite.
  Batch times_;
  Batch inputs_;
  Batch measurements_;
  Batch truth_;
};

}  // namespace hindsight
