// The written filter, with a run in each lane.
#include <algorithm>
#include <array>

#include "estimators/kalman/kalman_lanes.hpp"
#include "estimators/kalman/written_filter.hpp"

namespace hindsight {
namespace {

// In operations, of the algebra before its zeros drop out, and of the kernel. A longer one is
// slower than loops over the covariance, and takes seconds to compile.
constexpr long kLongestLaneAlgebra = 5000;
constexpr std::size_t kLongestLaneStep = 1000;

std::vector<Expr> rows_of(const WrittenFilter::Correction& step, Symbol log_likelihood) {
  Symbols rows = step.posterior.packed();
  Symbol sum = log_likelihood.number(0);
  for (const Symbol value : rows) sum = sum + value;
  // NaN if the run has diverged. A condition here would keep the step out of vectors.
  rows.push_back(log_likelihood + step.log_density + (sum.detached() - sum));
  rows.push_back(step.normalized_squared);
  rows.insert(rows.end(), step.innovations.begin(), step.innovations.end());
  rows.insert(rows.end(), step.variances.begin(), step.variances.end());
  return expressions(rows);
}

class WrittenLanes final : public LaneFilter {
 public:
  WrittenLanes(const ModelPtr& model, const Options* unscented, bool has_gaps)
      : model_(model), rows_{model->size(), model->output_count()}, filter_(*model, unscented) {
    const Symbols state = filter_.variables(kLast, rows_.count());
    const SymbolicGaussian last = SymbolicGaussian::unpack(model->size(), state);
    first_rows_ = rows_of(filter_.correct(filter_.start(), has_gaps), state.front().number(0));
    const bool is_explicit = !model->continuous && model->algebraic_count() == 0;
    const Symbols moved = is_explicit ? filter_.move(model->dynamics, last)
                                      : filter_.variables(kMoved, filter_.moved_count());
    step_rows_ = rows_of(filter_.correct(filter_.predict(last, moved), has_gaps),
                         state[rows_.log_likelihood()]);
    const std::vector<Symbols> points = is_explicit ? std::vector<Symbols>() : filter_.points(last);
    point_count_ = static_cast<int>(points.size());
    for (std::size_t row = 0; !points.empty() && row < points.front().size(); ++row) {
      for (const Symbols& point : points) point_rows_.push_back(point[row].expr);
    }
    settings_ = filter_.settings();
  }

  bool is_short() { return filter_.graph().closure(step_rows_).size() <= kLongestLaneStep; }

  void take(const LaneRecords& records, int step, ConstRows last, Rows results) override {
    if (step_.empty()) compile();
    const Conditions now = records.at(step);
    const Conditions before = records.at(std::max(step - 1, 0));
    arguments_[kLast] = last;
    arguments_[kLastInputs] = before.inputs;
    arguments_[kLastTime].data = before.time;
    arguments_[kInputs] = now.inputs;
    arguments_[kTime].data = now.time;
    arguments_[kMeasurements] = records.measurements.from(step * rows_.outputs, 0);
    if (step > 0 && transition_)
      integrate(records.lanes, records.length_before(step, 0, model_->dt));
    (step == 0 ? first_ : step_)(transition_ ? records.lanes : kRunLanes, arguments_.data(),
                                 &results);
  }

 private:
  void compile() {
    std::vector<KernelInput> inputs;
    inputs.reserve(kFirstUnwrittenGroup);
    for (int group = 0; group < kFirstUnwrittenGroup; ++group)
      inputs.push_back({group, group != kLast && group != kMoved && group != kMeasurements});
    const int fixed_lanes = point_count_ == 0 ? kRunLanes : 0;
    first_ = Kernel(filter_.graph(), inputs, {KernelOutput::dense(first_rows_)}, fixed_lanes);
    step_ = Kernel(filter_.graph(), inputs, {KernelOutput::dense(step_rows_)}, fixed_lanes);
    arguments_[kSettings].data = settings_.data();
    arguments_[kConstants].data = model_->constants.data();
    if (point_count_ == 0) return;
    place_ = Kernel(filter_.graph(), inputs, {KernelOutput::dense(point_rows_)});
    transition_.emplace(*model_, Needs{point_count_ > 1 ? 0 : 1, kRunLanes, false, kFewestRunLanes},
                        Fidelity::kMoments);
    points_ = Batch(std::ssize(point_rows_), kRunLanes);
    moved_ = Batch(filter_.moved_count(), kRunLanes);
  }

  void integrate(int lanes, double length) {
    const Rows to = {points_[0], lanes};
    place_(lanes, arguments_.data(), &to);
    settings_[WrittenFilter::kNoiseSpread] = transition_->spread(length);
    const Intervals over = {{arguments_[kLastInputs], arguments_[kLastTime].data}, &length};
    const int count = point_count_ * lanes;
    const ConstRows x(points_[0], count);
    const Rows moved = {moved_[0], count};
    if (point_count_ > 1) {
      transition_->move(count, x, x.from(rows_.size, 0), over, moved);
    } else {
      transition_->linearize(count, x, x.from(rows_.size, 0), over, moved,
                             moved.from(rows_.size, 0));
    }
    arguments_[kMoved] = ConstRows(moved.data, lanes);
    for (int lane = 0; lane < lanes && !transition_->is_fixed(); ++lane) {
      if (transition_->excess()[lane] != 0) moved[0][lane] = NAN;
    }
  }

  ModelPtr model_;
  LaneRows rows_;
  WrittenFilter filter_;
  std::vector<Expr> first_rows_;
  std::vector<Expr> step_rows_;
  std::vector<Expr> point_rows_;
  int point_count_ = 0;  // For an integrator.
  Kernel first_;
  Kernel step_;
  Kernel place_;
  std::optional<TransitionLaw> transition_;
  Batch points_;
  Batch moved_;
  std::vector<double> settings_;
  std::array<ConstRows, kFirstUnwrittenGroup> arguments_;
};

}  // namespace

std::unique_ptr<LaneFilter> make_written_lanes(const ModelPtr& model, const Options* unscented,
                                               bool has_gaps) {
  const int lanes =
      static_cast<int>(model->process_noise.sources().components().size()) + model->size();
  if (!WrittenFilter::can_write(*model, unscented != nullptr) ||
      WrittenFilter::length(*model, unscented != nullptr ? 2 * lanes : lanes) > kLongestLaneAlgebra)
    return nullptr;
  auto filter = std::make_unique<WrittenLanes>(model, unscented, has_gaps);
  return filter->is_short() ? std::move(filter) : nullptr;
}

}  // namespace hindsight
