#include "src/engine/lanes/lane_runner.hpp"

#include <algorithm>
#include <cstdlib>
#include <limits>
#include <utility>

#include "estimators/exact/exact.hpp"
#include "estimators/methods.hpp"
#include "src/engine/clock.hpp"
#include "src/engine/runner.hpp"

namespace hindsight {
namespace {

constexpr std::int64_t kMostLaneRows = 300'000;  // Of all estimators. They take 77 MB.
constexpr int kStretchRows = 64;                 // They take half of the smallest cache.
constexpr double kPulseSeconds = 3e-4;  // As long as other ranks may have to wait for the root.

bool can_score(const ResultLayout& layout) {
  const ScoreRules& rules = layout.rules;
  return !layout.has_replicates && rules.angles.empty() && rules.skip < rules.steps &&
         (rules.scored.empty() || std::ssize(rules.scored) == rules.variables) &&
         layout.model->derived.empty();
}

std::int64_t first_run_of(const EstimatorSpec& spec, const ResultLayout& layout) {
  if (spec.smooth || spec.fit >= 0) return LaneRunner::kNever;
  const Model model(spec.model);
  const double seconds =
      seconds_before_lanes(spec.method, model, spec.options,
                           layout.job.simulate.has_value() && layout.records().size() <= 1);
  if (seconds == HUGE_VAL) return LaneRunner::kNever;
  const double run_seconds = ekf_step_seconds(model) * layout.mean_samples *
                             step_cost(spec.method, spec.options, layout.mean_samples);
  const auto runs = static_cast<std::int64_t>(seconds / std::max(run_seconds, 1e-9));
  return std::max({std::int64_t{1}, runs, layout.job.kept_runs});
}

}  // namespace

std::vector<std::int64_t> LaneRunner::first_runs(const ResultLayout& layout) {
  const std::vector<EstimatorSpec>& specs = layout.job.estimators;
  std::vector<std::int64_t> firsts(specs.size(), kNever);
  // For a comparison of the two ways.
  const char* const lanes = std::getenv("HINDSIGHT_LANES");
  if ((lanes != nullptr && std::string_view(lanes) == "none") || !can_score(layout) ||
      layout.job.runs <= layout.job.kept_runs)
    return firsts;
  std::int64_t rows = RunGroup::kept_rows(layout);
  std::int64_t judged_runs = 0;  // The exact posterior judges the others step by step.
  for (std::size_t i = 0; i < specs.size(); ++i) {
    firsts[i] = first_run_of(specs[i], layout);
    if (firsts[i] != kNever) rows += LaneScores::kept_rows(layout.rules.variables);
    if (is_exact_method(specs[i].method) && !specs[i].smooth)
      judged_runs = std::max<std::int64_t>(judged_runs, reference_runs(specs[i].options));
  }
  for (std::int64_t& first : firsts)
    first = layout.rules.steps * rows > kMostLaneRows ? kNever : std::max(first, judged_runs);
  return firsts;
}

LaneRunner::LaneRunner(const EstimatorSpec& spec, const ResultLayout& layout, const RunGroup& group)
    : key_(estimator_key(layout.job.seed, 0, spec.name)),
      group_(group),
      model_(std::make_shared<const Model>(spec.model)),
      is_simulated_(layout.job.simulate.has_value()),
      filter_(make_lane_filter(spec.method, model_, spec.options, group.designs())),
      rows_{model_->size(), model_->output_count()},
      stretch_(std::max(1, kStretchRows / rows_.count())),
      results_((stretch_ + 1) * rows_.count(), kRunLanes),
      scores_(layout.rules, rows_, has_normal_noise(*model_)),
      violation_check_(with_job_constraints(spec.model, layout.job)) {}

Rows LaneRunner::results_of(int step) {
  return results_.from((step + 1) % (stretch_ + 1) * rows_.count(), 0);
}

// Returns the seconds that it took.
double LaneRunner::filter(int first_step, int end_step) {
  const double began = seconds_now();
  for (int step = first_step; step < end_step; ++step)
    filter_->take(group_.records(), step, results_of(step - 1), results_of(step));
  return seconds_now() - began;
}

void LaneRunner::judge(int step) {
  const LaneRecords& records = group_.records();
  scores_.judge(step, results_of(step));
  const Lanes before = violations_;
  violation_check_.count(records.lanes, results_of(step), records.at(step), records.per_lane,
                         violations_.data());
  for (int lane = 0; records.per_lane && lane < records.lanes; ++lane) {
    if (step >= records.own_steps[lane]) violations_[lane] = before[lane];
  }
}

int LaneRunner::choose_sound_runs() {
  for (int lane = 0; lane < kRunLanes; ++lane)
    chosen_[lane] = scores_.is_sound(lane) ? taken_[lane] : 0;
  return static_cast<int>(std::ranges::count(chosen_, 1));
}

void LaneRunner::select(std::int64_t first_run) {
  std::array<RandomKey, kRunLanes> keys;
  keys.fill(key_);
  for (int lane = 0; lane < kRunLanes; ++lane) {
    const std::int64_t run = group_.run_in(lane);
    taken_[lane] = run >= first_run ? group_.taken()[lane] : 0;
    keys[lane].run = run;
  }
  filter_->select(keys, taken_);
}

void LaneRunner::pass(std::int64_t first_run, EstimatorTally& tally,
                      const std::function<void()>& pulse) {
  select(first_run);
  const LaneRecords& records = group_.records();
  scores_.start(records);
  if (choose_sound_runs() == 0) return;
  // The first step compiles, which is no part of its time.
  if (!std::exchange(is_compiled_, true)) filter(0, 1);
  violations_ = {};
  double seconds = 0;
  double pulsed_at = 0;
  for (int step = 0, next_look = 1; step < records.steps;) {
    const int end = std::min(step + stretch_, records.steps);
    seconds += filter(step, end);
    for (; step < end; ++step) judge(step);
    if (seconds > pulsed_at + kPulseSeconds) {
      pulse();
      pulsed_at = seconds;
    }
    if (step < next_look) continue;
    if (choose_sound_runs() == 0) return;
    next_look = 2 * step;
  }
  choose_sound_runs();
  double steps = 0;
  for (int lane = 0; lane < kRunLanes; ++lane) steps += taken_[lane] * records.own_steps[lane];
  step_seconds_ = seconds / steps;
  scores_.add_over_time(chosen_, tally.scores);
}

bool LaneRunner::add_run(std::int64_t run, RunScore& score, EstimatorTally& tally) {
  const int lane = group_.lane_of(run);
  if (chosen_[lane] == 0) return false;
  const auto steps = static_cast<int>(group_.records().own_steps[lane]);
  scores_.score(lane, score);
  tally.scores.add_scored(score);
  tally.scores.steps[static_cast<std::size_t>(Status::kOk)] += steps;
  tally.scores.violations.add_run(static_cast<std::int64_t>(violations_[lane]));
  tally.scores.log_likelihood += log_likelihood(run);
  tally.misfits.judged_runs += scores_.has_judged_misfit(lane) ? 1 : 0;
  tally.misfits.contradicted_runs += scores_.has_misfit(lane) ? 1 : 0;
  filter_->add_counters(lane, tally.counters);
  tally.timings.seconds += step_seconds_ * steps;
  tally.timings.steps += steps;
  if (is_simulated_)
    keep_if_worst(run, std::min(score.overall, std::numeric_limits<double>::max()), tally.worst);
  return true;
}

void LaneRunner::keep_if_worst(std::int64_t run, double error, WorstRun& worst) const {
  if (!(error > worst.error)) return;
  const int lane = group_.lane_of(run);
  const auto steps = static_cast<int>(group_.records().own_steps[lane]);
  worst = {run, error, std::vector<std::uint8_t>(steps), {}, {}, {}};
  for (int step = 0; step < steps; ++step) {
    for (int i = 0; i < rows_.size; ++i) {
      worst.mean.push_back(scores_.mean(step, i, lane));
      worst.sd.push_back(scores_.sd(step, i, lane));
      worst.truth.push_back(group_.records().truth[step * rows_.size + i][lane]);
    }
  }
}

}  // namespace hindsight
