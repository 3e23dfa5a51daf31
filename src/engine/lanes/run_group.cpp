#include "src/engine/lanes/run_group.hpp"

#include <algorithm>
#include <cmath>

namespace hindsight {
namespace {

bool has_nan(const std::vector<double>& values) {
  return std::ranges::any_of(values, [](double value) { return std::isnan(value); });
}

// After the record's end its last row goes on.
void copy_to_lane(const std::vector<double>& from, std::ptrdiff_t width, Batch& to, int lane) {
  for (std::ptrdiff_t row = 0; row < to.rows(); ++row)
    to[row][lane] = row < std::ssize(from) ? from[row] : to[row - width][lane];
}

}  // namespace

int RunGroup::kept_rows(const ResultLayout& layout) {
  const Model& model = *layout.model;
  return model.size() + model.output_count() +
         (layout.records().size() > 1 ? 1 + model.input_count() : 0);
}

RunGroup::RunGroup(const ResultLayout& layout, Plant* plant) : layout_(layout), plant_(plant) {
  const Record& design = plant != nullptr ? plant->design() : layout.record_of(0);
  designs_ = {plant == nullptr || plant->design_count() > 1, has_nan(design.measurements)};
  records_.per_lane = designs_.per_lane;
  records_.input_count = static_cast<int>(design.input_count);
  const std::ptrdiff_t steps = layout.rules.steps;
  measurements_ = Batch(steps * layout.model->output_count(), kRunLanes);
  truth_ = Batch(steps * std::ssize(layout.rules.scored), kRunLanes);
  if (designs_.per_lane) {
    records_.times = times_ = Batch(steps, kRunLanes);
    records_.inputs = inputs_ = Batch(steps * records_.input_count, kRunLanes);
  } else {
    records_.times = ConstRows(design.times.data());
    records_.inputs = ConstRows(design.inputs.data());
    records_.steps = design.steps();
    records_.own_steps.fill(design.steps());
  }
}

std::int64_t RunGroup::gather(std::int64_t first, std::int64_t end) {
  first_ = first;
  end = std::min(end, first - first % kRunLanes + kRunLanes);
  records_.lanes = (lane_of(end) + kFewestRunLanes - 1) / kFewestRunLanes * kFewestRunLanes;
  if (designs_.per_lane) records_.steps = 0;
  taken_ = {};
  const bool is_in_place = plant_ != nullptr && plant_->fills_all_lanes_from(first);
  for (std::int64_t run = first; run < end; ++run) {
    const int lane = lane_of(run);
    if (plant_ != nullptr)
      violating_steps_[lane] = plant_->simulate(run) ? plant_->violating_steps() : -1;
    if (!is_finite(run)) continue;
    if (!is_in_place) {
      const Record& record = plant_ != nullptr ? plant_->record() : layout_.record_of(run);
      if (!can_take(record)) continue;
      copy(record, lane);
    }
    taken_[lane] = 1;
  }
  records_.measurements = is_in_place ? plant_->measurements() : measurements_;
  records_.truth = is_in_place ? plant_->truth() : truth_;
  if (!is_in_place) fill_spare_lanes();
  return end;
}

bool RunGroup::can_take(const Record& record) const {
  return record.censoring.empty() && record.steps() > layout_.rules.skip &&
         (layout_.rules.scored.empty() || !has_nan(record.truth));
}

void RunGroup::copy(const Record& record, int lane) {
  for (std::ptrdiff_t row = 0; row < measurements_.rows(); ++row)
    measurements_[row][lane] =
        row < std::ssize(record.measurements) ? record.measurements[row] : NAN;
  copy_to_lane(record.truth, layout_.rules.variables, truth_, lane);
  if (!designs_.per_lane) return;
  copy_to_lane(record.times, 1, times_, lane);
  copy_to_lane(record.inputs, records_.input_count, inputs_, lane);
  records_.own_steps[lane] = record.steps();
  records_.steps = std::max(records_.steps, record.steps());
}

// With a run that is there anyway, so that they cost an integrator no further steps.
void RunGroup::fill_spare_lanes() {
  const std::ptrdiff_t source = std::ranges::find(taken_, 1) - taken_.begin();
  for (int lane = 0; source < kRunLanes && lane < records_.lanes; ++lane) {
    if (taken_[lane] != 0) continue;
    for (Batch* const batch : {&times_, &inputs_, &measurements_, &truth_}) {
      for (std::ptrdiff_t row = 0; row < batch->rows(); ++row)
        (*batch)[row][lane] = (*batch)[row][source];
    }
    records_.own_steps[lane] = records_.own_steps[source];
  }
}

}  // namespace hindsight
