#include "estimators/horizon/tracker.hpp"

#include <algorithm>
#include <utility>

namespace hindsight::horizon {
namespace {

// Only a bound that the last solve came near has a multiplier.
bool touches_bound(const Window& window) {
  for (int term = 0; term < window.size(); ++term) {
    const ScalarCost& cost = *window.costs[term];
    if (window.bound_multipliers[term] != 0 && !cost.is_density() && !cost.is_equality())
      return true;
  }
  return false;
}

}  // namespace

Tracker::Tracker(const ModelPtr& model, Settings settings)
    : settings_(std::move(settings)),
      model_(model, settings_.horizon),
      arrival_(make_arrival_cost(model_, settings_)),
      search_(model_, settings_, *arrival_),
      innovations_(*model),
      next_(model->size()),
      forgetful_(make_uniform_arrival(model_, settings_)) {
  if (settings_.reports_mean && !arrival_->is_per_hypothesis()) mean_.emplace(model_);
}

void Tracker::start(const Start& run) {
  model_.start(run);
  arrival_->start(run);
  forgetful_->start(run);
  innovations_.start(run);
  search_.start(run.key);
  model_.begin(search_.hypotheses()[0].window);
  if (mean_) mean_->start();
  resets_ = mean_fallbacks_ = 0;
}

void Tracker::predict(const Estimate& estimate, const Interval& interval) {
  predict_from(estimate);
  innovations_.predict(interval);
  arrival_->predict(interval);
  move(interval);
}

void Tracker::correct(const Sample& sample, Estimate& estimate) {
  innovations_.assess(sample, estimate);
  measure(sample);
  arrival_->observe(sample, describe(solve(false), estimate));
}

void Tracker::advance_arrival(const Window& window) {
  next_.log_evidence = window.arrival.log_evidence;
  if (arrival_->advance(window, next_)) return;
  ++resets_;
  forgetful_->advance(window, next_);
}

void Tracker::move(const Interval& interval) {
  Hypotheses& hypotheses = search_.hypotheses();
  for (int place = 0; place < hypotheses.size(); ++place) {
    Window& window = hypotheses[place].window;
    model_.append(interval, window);
    if (window.stages <= settings_.horizon) continue;
    if (place == 0 || arrival_->is_per_hypothesis()) advance_arrival(window);
    window.drop_first();
    model_.costs().set_arrival(next_, window);
  }
}

void Tracker::move_instead(const Interval& interval) {
  Hypotheses& hypotheses = search_.hypotheses();
  for (int place = 0; place < hypotheses.size(); ++place) {
    Window& window = hypotheses[place].window;
    window.resize(window.last());
    model_.append(interval, window);
  }
}

void Tracker::measure(const Sample& sample) {
  Hypotheses& hypotheses = search_.hypotheses();
  for (int place = 0; place < hypotheses.size(); ++place) {
    model_.measure(sample, hypotheses[place].window);
  }
}

void Tracker::measure_as_expected() {
  Hypotheses& hypotheses = search_.hypotheses();
  for (int place = 0; place < hypotheses.size(); ++place) {
    model_.measure_as_expected(hypotheses[place].window);
  }
}

Hypothesis& Tracker::solve(bool is_provisional) {
  const Window& window = search_.hypotheses()[0].window;
  const int step = window.first_step + window.last();
  const bool explores =
      is_search_due(step) || innovations_.has_widened() ||
      (step < kEarlySteps && (arrival_->is_per_hypothesis() || touches_bound(window)));
  return search_.solve({step == 0, explores, is_provisional});
}

const Window& Tracker::describe(Hypothesis& solution, Estimate& estimate) {
  if (solution.window.stages == settings_.horizon) {
    search_.check_second_order(solution,
                               settings_.hessian == Hessian::kExact || settings_.kkt_covariance);
  }
  Hypothesis* const mean =
      mean_ && solution.summary.status == Status::kOk ? mean_->find(solution) : nullptr;
  if (mean_ && mean == nullptr) ++mean_fallbacks_;
  Hypothesis& reported = mean != nullptr ? *mean : solution;
  estimate.status = reported.summary.status;
  if (model_.is_approximate()) estimate.status = std::max(estimate.status, Status::kNotConverged);
  estimate.mean.assign(reported.estimate(), reported.estimate() + model_.layout().variables);
  if (reported.covariance.empty()) search_.set_covariance(reported, false);
  estimate.covariance = reported.covariance;
  root_ = reported.root;
  if (const Hypotheses& hypotheses = search_.hypotheses();
      hypotheses.size() > 1 && mean == nullptr) {
    if (settings_.reports_mean) hypotheses.mean(estimate.mean.data());
    root_.clear();
    hypotheses.add_scatter(estimate.mean.data(), estimate.covariance.data());
  }
  return reported.window;
}

void Tracker::add_counters(Counters& counters) const {
  arrival_->add_counters(counters);
  search_.add_counters(counters);
  if (resets_ > 0) counters["arrival_resets"] += resets_;
  if (mean_fallbacks_ > 0) counters["mean_fallbacks"] += mean_fallbacks_;
}

}  // namespace hindsight::horizon
