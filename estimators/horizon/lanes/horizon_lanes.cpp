#include "estimators/horizon/lanes/horizon_lanes.hpp"

#include <algorithm>

#include "estimators/horizon/lanes/lane_search.hpp"
#include "estimators/horizon/solvers/cutting_planes.hpp"
#include "estimators/horizon/valleys.hpp"
#include "estimators/kalman/kalman_lanes.hpp"
#include "estimators/kalman/written_filter.hpp"

namespace hindsight {
namespace horizon {
namespace {

// In operations of a Kalman step, about eight states. Longer kernels take many seconds to compile.
constexpr long kLongestStage = 5000;
// Each lane has a filter alongside of its own. A larger one takes all the time, and much memory.
constexpr int kMostAlongside = 2000;
// A window that needs more holds up its tile, and is left to the scalar solver's remedies.
constexpr int kMostLaneIterations = 60;

// The steps of Tracker.
class HorizonLanes final : public LaneFilter {
 public:
  HorizonLanes(const ModelPtr& model, Settings settings, const LaneDesigns& designs)
      : settings_(std::move(settings)),
        model_(model, settings_.horizon),
        results_{model->size(), model->output_count()},
        innovations_(make_kalman_lanes(model, nullptr, designs)),
        kernels_(model_),
        windows_(model_, kernels_, settings_.horizon, kRunLanes),
        solver_(windows_, settings_.hessian),
        search_(model_, kernels_, settings_),
        runs_(kRunLanes, LaneRun(model_)),
        last_variances_(model->output_count(), kRunLanes),
        first_stage_(model_.layout()),
        arrival_(model->size()),
        estimate_(model->size()),
        readings_(model->output_count()) {
    Effort& effort = settings_.effort;
    effort.most_iterations = std::min(effort.most_iterations, kMostLaneIterations);
    for (int lane = 0; settings_.arrival != "smoothing" && lane < kRunLanes; ++lane) {
      arrivals_.push_back(make_arrival_cost(model_, settings_));
      runs_[lane].alongside = &dynamic_cast<Alongside&>(*arrivals_.back());
    }
  }

  void select(std::span<const RandomKey> keys, const Lanes& taken) override {
    std::ranges::copy(keys, keys_.begin());
    taken_ = taken;
  }

  void take(const LaneRecords& records, int step, ConstRows last, Rows results) override {
    innovations_->take(records, step, last, results);
    step == 0 ? start(records) : move(records, step);
    Effort effort = settings_.effort;
    effort.cold = step == 0;
    solver_.solve(live_, effort);
    windows_.sweep(StageKernels::kCovariance, live_);
    exploring_.clear();
    for (const int lane : live_) {
      if (take_solution(step, lane, results.from(0, lane))) exploring_.push_back(lane);
    }
    if (!exploring_.empty())
      search_.explore(records, exploring_, settings_.effort, windows_, runs_);
    for (const int lane : live_) describe(records, step, lane, results.from(0, lane));
    for (int lane = 0; lane < records.lanes; ++lane) {
      if (runs_[lane].is_given_up) results[results_.log_likelihood()][lane] = NAN;
    }
    drop_given_up();
  }

  void add_counters(int lane, Counters& counters) const override {
    const LaneRun& run = runs_[lane];
    if (run.alongside != nullptr) run.alongside->add_counters(counters);
    run.counts.add_to(counters);
    if (run.better_starts > 0) counters["better_starts"] += run.better_starts;
  }

 private:
  void drop_given_up() {
    std::erase_if(live_, [&](int lane) { return runs_[lane].is_given_up; });
  }

  std::span<const double> inputs_at(const LaneRecords& records, int step) const {
    return {records.at(step).inputs.data, static_cast<std::size_t>(records.input_count)};
  }

  void start(const LaneRecords& records) {
    model_.begin(first_stage_);
    windows_.begin(records, 0);
    fill_rows(results_.outputs, kRunLanes, HUGE_VAL, last_variances_);
    live_.clear();
    for (int lane = 0; lane < records.lanes; ++lane) {
      LaneRun& run = runs_[lane];
      // Interpreted, the sweeps take several times as long as the scalar solver's.
      run.is_given_up = taken_[lane] == 0 || !kernels_.is_compiled();
      if (run.is_given_up) continue;
      live_.push_back(lane);
      run.counts = {};
      run.better_starts = 0;
      run.starts.seed(keys_[lane]);
      suspicions_[lane] = {};
      Start own(keys_[lane]);
      own.time = *records.at(0).time;
      own.inputs = inputs_at(records, 0);
      if (run.alongside != nullptr) run.alongside->start(own);
      windows_.set_first_stage(lane, lane, first_stage_);
      windows_.set_scales(lane);
      windows_.place(lane, 0, kColdMu);
    }
  }

  void move(const LaneRecords& records, int step) {
    const bool is_full = windows_.stages() == settings_.horizon;
    if (is_full) windows_.slide(live_, arrivals_.empty());
    const Interval interval = {*records.at(step - 1).time,
                               records.length_before(step, 0, model_.model().dt),
                               inputs_at(records, step - 1)};
    for (int k = 0; !arrivals_.empty() && k < std::ssize(live_); ++k) {
      LaneRun& run = runs_[live_[k]];
      run.alongside->predict(interval);
      if (!is_full) continue;
      run.is_given_up = !run.alongside->arrival_at(windows_.first_step(), arrival_);
      if (!run.is_given_up) windows_.set_arrival(live_[k], arrival_);
    }
    drop_given_up();
    windows_.append(live_);
    for (const int lane : live_) {
      windows_.set_scales(lane);
      windows_.place(lane, windows_.stages() - 1, least_mu(settings_.effort));
    }
  }

  // Returns whether it calls for further starts.
  bool take_solution(int step, int lane, ConstRows results) {
    LaneRun& run = runs_[lane];
    const bool touched = step > 0 && run.solution.touches_bound;
    run.solution = solver_.solution(lane);
    run.counts.add(run.solution.summary);
    run.is_given_up = run.solution.summary.status != Status::kOk ||
                      !std::isfinite(*results[results_.log_likelihood()]);
    if (run.is_given_up || model_.is_convex()) return false;
    bool has_widened = false;
    for (int j = 0; j < results_.outputs; ++j) {
      if (std::isnan(*results[results_.innovation(j)])) continue;
      const double variance = *results[results_.innovation_variance(j)];
      has_widened |= variance > kWidening * kWidening * last_variances_[j][lane];
      last_variances_[j][lane] = variance;
    }
    return suspicions_[lane].calls_for_search(run.solution.excess) || is_search_due(step) ||
           has_widened || (step < kEarlySteps && touched);
  }

  // The next innovations are predicted from these results.
  void describe(const LaneRecords& records, int step, int lane, Rows results) {
    LaneRun& run = runs_[lane];
    const StageLayout& rows = kernels_.layout();
    const ConstRows last = windows_.stage(windows_.stages() - 1, lane);
    const bool is_full = windows_.stages() == settings_.horizon;
    run.is_given_up |= is_full && !(run.alongside != nullptr ? run.solution.is_determined
                                                             : run.solution.suits_smoothing);
    for (int row = rows.root; row < rows.count; ++row)
      run.is_given_up |= !std::isfinite(*last[row]);
    if (run.is_given_up) return;
    copy_rows(results_.size, 1, last.from(rows.state, 0), results);
    copy_rows(rows.count - rows.root, 1, last.from(rows.root, 0),
              results.from(results_.root(0, 0), 0));
    if (run.alongside == nullptr) return;
    copy_rows(results_.size, 1, results, {estimate_.data()});
    copy_rows(results_.outputs, 1, last.from(rows.readings, 0), {readings_.data()});
    run.alongside->correct({step, *records.at(step).time, inputs_at(records, step), readings_},
                           is_full ? estimate_.data() : nullptr);
  }

  Settings settings_;
  WindowModel model_;
  LaneRows results_;
  std::unique_ptr<LaneFilter> innovations_;
  StageKernels kernels_;
  LaneWindows windows_;
  LaneSolver solver_;
  LaneSearch search_;
  std::vector<ArrivalCostPtr> arrivals_;  // None for the smoothing update.
  std::vector<LaneRun> runs_;
  std::array<RandomKey, kRunLanes> keys_;
  Lanes taken_{};
  std::array<Suspicion, kRunLanes> suspicions_;
  Batch last_variances_;  // Of the innovations.
  LaneSet live_;
  LaneSet exploring_;
  Window first_stage_;
  Arrival arrival_;
  std::vector<double> estimate_;
  std::vector<double> readings_;
};

bool has_plain_settings(const Settings& settings) {
  const Settings usual;
  return settings.horizon > 1 && settings.horizon <= 2 * kStretch && settings.starts == 0 &&
         !settings.linearizes_at_filtered && !settings.reports_mean && !settings.advanced_step &&
         !settings.uses_tao && !settings.kkt_covariance && settings.hessian != Hessian::kExact &&
         settings.budget >= usual.budget &&
         settings.effort.most_iterations >= usual.effort.most_iterations;
}

bool has_plain_equations(const Model& model) {
  const int lanes = static_cast<int>(model.process_noise.fixed.components().size()) + model.size();
  const bool has_only_bounds = std::ranges::all_of(
      model.constraints, [](const Constraint& one) { return one.bounded >= 0 && !one.equality; });
  return has_only_bounds && model.algebraic_count() == 0 && model.angle_outputs.empty() &&
         model.angle_variables.empty() && has_kalman_lanes(model, Options(), false) &&
         WrittenFilter::length(model, lanes) <= kLongestStage && !has_kinks(model);
}

bool is_quadratic(const RandomVector& density) {
  return std::ranges::all_of(density.components(), [](const RandomVector::Component& one) {
    return one.distribution->has_quadratic_cost();
  });
}

// A prior that is not normal must stay in its place in every window, as only a constant's does.
bool has_lasting_prior(const Model& model) {
  const RandomVector& prior = model.prior.fixed;
  if (prior.is_normal()) return true;
  if (!prior.is_independent() || std::ssize(prior.components()) != model.size()) return false;
  const std::vector<bool> quiet = model.process_noise.zero_rows();
  for (int i = 0; i < model.size(); ++i) {
    const RandomVector::Component& component = prior.components()[i];
    const bool is_constant = i >= model.state_count && quiet[model.disturbance_count() + i];
    if (component.loading.front().index != i ||
        !(is_constant || component.distribution->is_normal()))
      return false;
  }
  return is_quadratic(prior);
}

bool has_plain_laws(const Model& model, const Settings& settings) {
  const RandomVector& sensors = model.measurement_noise.fixed;
  if (!model.prior.is_fixed() || !model.process_noise.is_fixed() ||
      !model.measurement_noise.is_fixed() || !sensors.is_normal() || !sensors.is_independent())
    return false;
  if (settings.arrival == "smoothing")
    return model.prior.fixed.is_normal() && model.process_noise.fixed.is_normal();
  const auto is_small = [&](const std::string& key) {
    return settings.filter.number(key, 0, 0, HUGE_VAL) <= kMostAlongside;
  };
  return runs_a_filter(settings.arrival) && is_small("members") && is_small("particles") &&
         is_quadratic(model.process_noise.fixed) && has_lasting_prior(model);
}

}  // namespace
}  // namespace horizon

bool has_mhe_lanes(const Model& model, const Options& options, bool one_design) {
  const horizon::Settings settings = horizon::Settings::for_mhe(options);
  return one_design && horizon::has_plain_settings(settings) &&
         horizon::has_plain_laws(model, settings) && horizon::has_plain_equations(model);
}

std::unique_ptr<LaneFilter> make_mhe_lanes(const ModelPtr& model, const Options& options,
                                           const LaneDesigns& designs) {
  return std::make_unique<horizon::HorizonLanes>(model, horizon::Settings::for_mhe(options),
                                                 designs);
}

}  // namespace hindsight
