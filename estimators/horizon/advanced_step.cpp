#include "estimators/horizon/advanced_step.hpp"

#include <algorithm>

#include "estimators/horizon/tracker.hpp"

namespace hindsight::horizon {
namespace {

// Sample times that differ by this share of the interval differ by rounding.
constexpr double kSameLength = 1e-7;
// A gain that is out by less moves the estimate by about a hundredth of its sd. The background
// solve's last step alone changes a curved sensor's slope a little.
constexpr double kSameSlope = 0.01;

class AdvancedStep : public Estimator {
 public:
  AdvancedStep(const ModelPtr& model, const Settings& settings)
      : tracker_(model, settings),
        has_curved_constraints_(std::any_of(model->constraints.begin(), model->constraints.end(),
                                            [](const Constraint& one) { return !one.linear; })) {}

  void start(const Start& run) override {
    tracker_.start(run);
    length_ = tracker_.model().model().dt;
    solution_ = nullptr;
    has_moved_ = is_ready_ = false;
    frozen_solves_ = misses_ = 0;
  }

  void prepare() override {
    if (has_moved_ || solution_ == nullptr) return;
    tracker_.arrival().observe({step_, time_, inputs_, measurements_}, solution_->window);
    tracker_.predict_from(estimate_);
    tracker_.innovations().predict({time_, length_, inputs_});
    tracker_.innovations().prepare();
    tracker_.move({time_, length_, inputs_});
    has_moved_ = true;
    tracker_.measure_as_expected();
    solution_ = &tracker_.solve(true);
    tracker_.describe(*solution_, estimate_);
    Window& window = solution_->window;
    WindowSolver& solver = tracker_.search().solver();
    if (!solver.has_factored(window)) solver.solve(window, tracker_.settings().effort);
    is_ready_ = !tracker_.search().is_doubtful() && solver.has_factored(window) &&
                solver.interior_point().prepare_correction(window);
  }

  void predict(const Interval& interval) override {
    prepare();
    has_moved_ = false;
    tracker_.arrival().predict(interval);
    // An interpolated input's course is not known before the next row.
    const std::vector<InputKind>& kinds = tracker_.model().model().input_kinds;
    if (std::abs(interval.length - length_) > kSameLength * length_ ||
        std::count(kinds.begin(), kinds.end(), InputKind::kLine) > 0) {
      tracker_.innovations().predict(interval);
      tracker_.move_instead(interval);
      is_ready_ = false;
    }
    length_ = interval.length;
  }

  const Estimate& correct(const Sample& sample) override {
    tracker_.innovations().assess(sample, estimate_);
    if (!is_ready_ || !update(sample)) {
      misses_ += solution_ != nullptr ? 1 : 0;
      tracker_.measure(sample);
      solution_ = &tracker_.solve(false);
      tracker_.describe(*solution_, estimate_);
    }
    step_ = sample.step;
    time_ = sample.time;
    inputs_.assign(sample.inputs.begin(), sample.inputs.end());
    measurements_.assign(sample.measurements.begin(), sample.measurements.end());
    return estimate_;
  }

  void add_counters(Counters& counters) const override {
    tracker_.add_counters(counters);
    if (frozen_solves_ > 0) counters["frozen_solves"] += frozen_solves_;
    if (misses_ > 0) counters["advanced_step_misses"] += misses_;
  }

 private:
  bool update(const Sample& sample) {
    Window& window = solution_->window;
    WindowModel& model = tracker_.model();
    WindowSolver& solver = tracker_.search().solver();
    Linearization& equations = *solver.equations_at(window);
    const int first = window.layout.row(window.last());
    const int rows = window.layout.rows;
    old_rows_.assign(window.values.begin() + first, window.values.begin() + first + rows);
    old_costs_.assign(window.costs.begin() + first, window.costs.begin() + first + rows);
    const double* const slopes = equations.gradient(window.last());
    old_slopes_.assign(slopes, slopes + equations.gradient_size);
    tracker_.measure(sample);
    model.measure(sample, window);
    if (!model.linearize_last_rows(window, equations)) return false;

    const bool as_expected =
        std::equal(old_costs_.begin(), old_costs_.end(), window.costs.begin() + first) &&
        has_old_slopes(window, equations);
    const bool quadratic = equations.stage_slopes.empty() &&
                           std::none_of(old_costs_.begin(), old_costs_.end(),
                                        [](const ScalarCost* cost) { return cost->general; });
    if (!as_expected || !quadratic || !solver.interior_point().correct(old_rows_.data(), window)) {
      ++frozen_solves_;
      if (!solve_frozen(window)) return false;
    }
    if (has_curved_constraints_ && !is_feasible(window, equations)) return false;
    if (!as_expected) {
      tracker_.search().set_covariance(*solution_, false);
      estimate_.covariance = solution_->covariance;
    }
    estimate_.status = Status::kOk;
    std::copy_n(solution_->estimate(), estimate_.mean.size(), estimate_.mean.begin());
    return true;
  }

  // A sensor's slopes may follow an input, which comes only with the sample.
  bool has_old_slopes(const Window& window, const Linearization& equations) const {
    const int size = window.layout.variables;
    const double* const slopes = equations.gradient(window.last());
    for (int row = 0; row < window.layout.rows; ++row) {
      double change = 0;
      double whole = 0;
      for (int i = 0; i < size; ++i) {
        const double sd = std::sqrt(estimate_.covariance[i * size + i]);
        change += sd * std::abs(slopes[row * size + i] - old_slopes_[row * size + i]);
        whole += sd * std::abs(slopes[row * size + i]);
      }
      if (change > kSameSlope * whole) return false;
    }
    return true;
  }

  // Each component of a mixture is tried as the origin of the new measurement.
  bool solve_frozen(Window& window) {
    InteriorPoint& method = tracker_.search().solver().interior_point();
    const Effort& effort = tracker_.settings().effort;
    anchor_ = window;
    Summary best = method.solve_frozen(anchor_, window, effort);
    for (int term = window.layout.row(window.last()); term < window.size(); ++term) {
      const ScalarCost& mixture = *window.costs[term];
      for (const ScalarCostPtr& part : mixture.parts) {
        trial_ = window;
        trial_.costs[term] = part.get();
        Summary summary = method.solve_frozen(anchor_, trial_, effort);
        trial_.costs[term] = &mixture;
        if (!part->has_hinge()) summary = method.solve_frozen(anchor_, trial_, effort);
        if (!summary.is_better_than(best, 0)) continue;
        best = summary;
        window = trial_;
      }
    }
    return best.status == Status::kOk;
  }

  bool is_feasible(Window& window, Linearization& equations) {
    if (!tracker_.model().linearize_last_rows(window, equations)) return false;
    const int first = window.layout.row(window.last());
    for (int j = tracker_.model().model().output_count(); j < window.layout.rows; ++j) {
      const ScalarCost& cost = *window.costs[first + j];
      const double slack = kFeasibility * equations.scale(window, first + j);
      const double value = window.values[first + j];
      if (value < cost.lower - slack || value > cost.upper + slack) return false;
    }
    return true;
  }

  Tracker tracker_;
  bool has_curved_constraints_;
  Estimate estimate_;
  Hypothesis* solution_ = nullptr;
  Window anchor_{tracker_.model().layout()};
  Window trial_{tracker_.model().layout()};
  bool has_moved_ = false;
  bool is_ready_ = false;
  double length_ = 0;  // The next interval is expected to be as long as the last.
  // The last sample, which the arrival cost gets in the background.
  int step_ = 0;
  double time_ = 0;
  std::vector<double> inputs_;
  std::vector<double> measurements_;
  std::vector<double> old_rows_;
  std::vector<double> old_slopes_;
  std::vector<const ScalarCost*> old_costs_;
  std::int64_t frozen_solves_ = 0;
  std::int64_t misses_ = 0;
};

}  // namespace

std::unique_ptr<Estimator> make_advanced_step(const ModelPtr& model, const Settings& settings) {
  return std::make_unique<AdvancedStep>(model, settings);
}

}  // namespace hindsight::horizon
