#include "src/engine/study.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "estimators/exact/exact.hpp"
#include "src/engine/clock.hpp"
#include "src/engine/fit_task.hpp"
#include "src/engine/lanes/lane_runner.hpp"
#include "src/engine/plant.hpp"
#include "src/engine/runner.hpp"
#include "src/results/replicates.hpp"
#include "src/results/run_rows.hpp"

namespace hindsight {
namespace {

// How long a stretch of steps should take. Its length changes no result.
constexpr double kStretchSeconds = 3e-4;

// Computes every tile itself, and stays responsive meanwhile.
class OwnTiles : public TileSharing {
 public:
  explicit OwnTiles(const Pulse& pulse) : pulse_(pulse) {}

  void share(std::size_t tile_size, std::span<double> values, const Work& work) override {
    TileSharing::share(tile_size, values, [&](std::size_t tile, std::span<double> part) {
      pulse_(0);
      work(tile, part);
    });
  }

 private:
  const Pulse& pulse_;
};

void keep_if_worst(std::int64_t run, const Trace& trace, const Record& record,
                   const RunScore& score, WorstRun& worst) {
  // A run that diverged must outrank one whose error merely overflowed.
  const double error = score.diverged()
                           ? std::numeric_limits<double>::infinity()
                           : std::min(score.overall, std::numeric_limits<double>::max());
  if (!(error > worst.error)) return;
  const auto cells = static_cast<std::ptrdiff_t>(trace.steps.size() * record.truth_count);
  worst.run = run;
  worst.error = error;
  worst.status.clear();
  for (const TraceStep& step : trace.steps) {
    worst.status.push_back(static_cast<std::uint8_t>(step.status));
  }
  worst.mean.assign(trace.mean.begin(), trace.mean.begin() + cells);
  worst.sd.assign(trace.sd.begin(), trace.sd.begin() + cells);
  worst.truth.assign(record.truth.begin(), record.truth.begin() + cells);
}

// A density's step must be one of each of its runs.
int fewest_steps(const ResultLayout& layout, std::int64_t runs) {
  int steps = layout.rules.steps;
  if (layout.recording == nullptr) return steps;
  for (std::int64_t run = 0; run < std::min(runs, std::ssize(layout.recording->records)); ++run) {
    steps = std::min(steps, static_cast<int>(last_samples(layout.record_of(run)).size()));
  }
  return steps;
}

}  // namespace

Tally tally_of(const Findings& result, std::int64_t run) {
  Tally tally;
  tally.runs = 1;
  for (const auto& [name, value] : result.statistics) tally.statistics[name].add(value);
  // The warnings of run 0 are reported in full, with its summary.
  if (run > 0 && !result.warnings.empty()) {
    tally.warned_runs = 1;
    tally.first_warning = "run " + std::to_string(run) + ": " + result.warnings.front();
  }
  return tally;
}

std::optional<Bound> compute_bound(const ResultLayout& layout) {
  const Job& job = layout.job;
  if (!job.score_bound) return std::nullopt;
  if (layout.recording != nullptr && layout.recording->records.size() > 1) {
    return Bound{"it is for one design, and each experiment has its own", 0, {}};
  }
  // Before its first run, a plant's record has the times, the inputs and the gaps.
  const Record design = job.simulate
                            ? Plant(*job.simulate, job.seed, true, layout.records()).record()
                            : layout.record_of(0);
  Bound bound = cramer_rao_bound(*layout.model, design, job.seed);
  if (bound.obstacle.empty()) bound.rmse = rows_by_step(bound.rmse, layout.model->size(), design);
  return bound;
}

Study::Study(const Job& job, const Recording* recording)
    : layout_(job, recording),
      longest_stretch_(layout_.rules.steps),
      run_scores_(job.estimators.size()) {
  if (job.simulate)
    plant_ = std::make_unique<Plant>(*job.simulate, job.seed, true, layout_.records());
  const int experiments = job.simulate ? 1 : static_cast<int>(layout_.records().size());
  for (const FitSpec& spec : job.fits)
    fits_.push_back(std::make_unique<FitTask>(spec, experiments));
  estimates_.resize(fits_.size());
  runners_.resize(job.estimators.size());
  lane_runners_.resize(runners_.size());
  first_in_lanes_ = LaneRunner::first_runs(layout_);
  for (std::size_t i = 0; i < runners_.size(); ++i) {
    build_runner(i);
    runs_of_.push_back(reference_runs(job.estimators[i].options));
    Runner& runner = *runners_[i];
    longest_stretch_ = std::min(longest_stretch_, runner.longest_stretch());
    if (exact_ == nullptr && runner.estimator().is_exact()) exact_ = &runner;
  }
  for (const DensitySpec& spec : job.densities)
    densities_.emplace_back(spec, fewest_steps(layout_, spec.runs));
}

Study::~Study() = default;

void Study::build_runner(std::size_t index) {
  const EstimatorSpec& spec = layout_.job.estimators[index];
  const bool is_exact = exact_ != nullptr && exact_ == runners_[index].get();
  runners_[index] = std::make_unique<Runner>(
      spec,
      spec.fit < 0 ? spec.model
                   : fits_[spec.fit]->with_known_parameters(spec.model, estimates_[spec.fit]),
      layout_);
  if (is_exact) exact_ = runners_[index].get();
}

void Study::use_estimates(const std::vector<std::vector<double>>& estimates) {
  if (estimates == estimates_) return;
  estimates_ = estimates;
  for (std::size_t i = 0; i < runners_.size(); ++i) {
    if (layout_.job.estimators[i].fit >= 0) build_runner(i);
  }
}

std::string Study::describe_fit(int index) const { return fits_[index]->describe(); }

const Record* Study::realization(std::int64_t run) {
  if (!plant_) return &layout_.record_of(run);
  return plant_->simulate(run) ? &plant_->record() : nullptr;
}

Tally Study::empty_tally() const {
  Tally tally;
  for (const auto& runner : runners_) {
    EstimatorTally& estimator = tally.estimators.emplace_back();
    estimator.smoother = runner->estimator().is_smoother();
    estimator.exact = runner->estimator().is_exact();
    estimator.scores = Scores(layout_.rules);
  }
  tally.differences.resize(pair_index(0, runners_.size()));
  return tally;
}

UnitResult Study::run_estimators(std::int64_t first, std::int64_t count, const Pulse& pulse) {
  UnitResult result = {empty_tally(), {}};
  for (std::int64_t run = first; run < first + count;) {
    pulse(0);
    const bool in_lanes =
        std::ranges::any_of(first_in_lanes_, [&](std::int64_t own) { return run >= own; });
    const std::int64_t end =
        in_lanes ? pass_in_lanes(run, first + count, result.tally, pulse) : run + 1;
    for (; run < end; ++run) add_estimator_run(run, in_lanes, result, pulse);
  }
  return result;
}

std::int64_t Study::pass_in_lanes(std::int64_t first, std::int64_t end, Tally& tally,
                                  const Pulse& pulse) {
  if (!group_) group_ = std::make_unique<RunGroup>(layout_, plant_.get());
  end = group_->gather(first, end);
  for (std::size_t i = 0; i < runners_.size(); ++i) {
    if (end <= first_in_lanes_[i]) continue;
    if (!lane_runners_[i])
      lane_runners_[i] = std::make_unique<LaneRunner>(layout_.job.estimators[i], layout_, *group_);
    lane_runners_[i]->pass(first_in_lanes_[i], tally.estimators[i], [&] { pulse(0); });
  }
  return end;
}

Findings Study::find(int index, std::int64_t run, const Record& record, TileSharing& tiles) {
  if (index < std::ssize(densities_)) return densities_[index].compute(record, tiles, run == 0);
  const RandomKey key = {layout_.job.seed, static_cast<std::uint64_t>(run)};
  return fits_[index - densities_.size()]->compute(
      plant_ ? std::span(&record, 1) : layout_.records(), key, tiles, run == 0);
}

UnitResult Study::run_findings(int index, std::int64_t first, std::int64_t count,
                               const Pulse& pulse) {
  UnitResult result;
  OwnTiles tiles(pulse);
  for (std::int64_t run = first; run < first + count; ++run) {
    pulse(0);
    if (const Record* record = realization(run)) {
      result.tally.merge(tally_of(find(index, run, *record, tiles), run));
    } else {
      ++result.tally.runs;
      ++result.tally.plant_failures;
    }
  }
  return result;
}

Findings Study::compute_in_full(int index, TileSharing& sharing) {
  const Record* record = realization(0);
  if (record == nullptr) {
    throw InputError(index < std::ssize(densities_)
                         ? layout_.job.densities[index].source
                         : layout_.job.fits[index - densities_.size()].method.source,
                     "the simulated plant does not stay finite in run 0, so this has no  "
                     "measurements. Check the equations, or set simulate.initial.");
  }
  return find(index, 0, *record, sharing);
}

double Study::try_estimator(int index, double budget) {
  Runner& runner = *runners_[index];
  const Record* record = realization(0);
  if (record == nullptr || runner.estimator().is_smoother()) return kNoValue;
  const double began = seconds_now();
  double steps = 0;
  // A short run is repeated, with a run number that is not kept, to get past cold caches.
  do {
    runner.start(std::max<std::int64_t>(layout_.job.kept_runs, 1), *record);
    for (int end = 1; end <= record->steps() && !runner.trace().diverged(); ++end) {
      runner.advance_to(end);
      steps += 1;
      if (end > 1 && seconds_now() > began + budget) break;
    }
  } while (seconds_now() < began + budget / 20);
  return (seconds_now() - began) / steps;
}

void Study::try_density(int index, double& seconds) {
  if (const Record* record = realization(0)) densities_[index].time_trial(*record, seconds);
}

void Study::add_estimator_run(std::int64_t run, bool in_lanes, UnitResult& result,
                              const Pulse& pulse) {
  Tally& tally = result.tally;
  const RunRows rows = {layout_, run, result.rows};
  const std::vector<EstimatorSpec>& specs = layout_.job.estimators;
  ++tally.runs;
  if (plant_ && !(in_lanes ? group_->is_finite(run) : plant_->simulate(run))) {
    ++tally.plant_failures;
    rows.add_plant_failure();
    return;
  }
  if (plant_)
    tally.plant_violations.add_run(in_lanes ? group_->violating_steps(run)
                                            : plant_->violating_steps());
  if (run < layout_.job.kept_runs) rows.add_samples(*realization(run));

  active_.clear();
  for (std::size_t i = 0; i < runners_.size(); ++i) {
    const bool is_done = in_lanes && run >= first_in_lanes_[i] &&
                         lane_runners_[i]->add_run(run, run_scores_[i], tally.estimators[i]);
    if (!is_done && run < runs_of_[i]) active_.push_back(i);
  }
  if (!active_.empty()) run_one_by_one(run, tally, pulse);
  for (std::size_t i = 0; i < runners_.size(); ++i) {
    if (run >= runs_of_[i]) continue;
    for (std::size_t earlier = 0; earlier < i; ++earlier) {
      if (run < runs_of_[earlier])
        tally.differences[pair_index(earlier, i)].add(run_scores_[earlier], run_scores_[i]);
    }
    if (std::ranges::count(active_, i) == 0) {
      rows.add_score(specs[i].name, run_scores_[i], lane_runners_[i]->log_likelihood(run));
      continue;
    }
    const Record& record = *realization(run);
    rows.add_estimator(specs[i].name, runners_[i]->trace(), record, run_scores_[i]);
    if (runners_[i]->forecast().empty()) continue;
    rows.add_forecast(specs[i].name, static_cast<int>(last_samples(record).size()),
                      runners_[i]->forecast());
  }
}

void Study::run_one_by_one(std::int64_t run, Tally& tally, const Pulse& pulse) {
  const Record& record = *realization(run);
  const Record folded = layout_.has_replicates ? by_step(record) : Record();
  const Record& truth = layout_.has_replicates ? folded : record;
  run_standings_.assign(runners_.size(), {});
  for (const std::size_t i : active_) runners_[i]->start(run, record);
  judged_ = exact_ != nullptr && std::ranges::any_of(active_, [&](std::size_t i) {
              return runners_[i].get() == exact_;
            });
  step_through(record, pulse);
  for (const std::size_t i : active_) {
    EstimatorTally& own = tally.estimators[i];
    RunScore& score = run_scores_[i];
    runners_[i]->finish(own);
    const Trace& by_sample = runners_[i]->trace();
    const Trace steps = layout_.has_replicates ? by_step(by_sample, record) : Trace();
    const Trace& trace = layout_.has_replicates ? steps : by_sample;
    score_run(layout_.rules, trace, truth, score);
    own.scores.add(layout_.rules, trace, truth, score);
    if (plant_) keep_if_worst(run, trace, truth, score, own.worst);
    if (judged_ && !score.diverged() && !exact_->trace().diverged()) {
      own.standings.merge(run_standings_[i]);
    }
  }
}

void Study::step_through(const Record& record, const Pulse& pulse) {
  int ended = 0;  // Of the steps that results count.
  for (int step = 0; step < record.steps();) {
    // The exact posterior judges the others after every step.
    const int end = std::min(step + (judged_ ? 1 : stretch_), record.steps());
    const double began = seconds_now();
    for (const std::size_t i : active_) runners_[i]->advance_to(end);
    const double fitting = kStretchSeconds * (end - step) / (seconds_now() - began + 1e-9);
    stretch_ =
        static_cast<int>(std::clamp<double>(fitting, 1, std::min(2 * stretch_, longest_stretch_)));
    if (judged_ && ends_step(record, step) && ended++ >= layout_.rules.skip) judge_others();
    step = end;
    pulse(static_cast<double>(step) / record.steps());
  }
}

void Study::judge_others() {
  // A sampled reference has no density to judge by.
  if (exact_->latest() == nullptr || !std::isnan(exact_->latest()->effective_sample_size)) return;
  for (const std::size_t i : active_) {
    const Estimate* estimate = runners_[i]->latest();
    if (runners_[i].get() == exact_ || estimate == nullptr) continue;
    run_standings_[i].add(exact_->estimator().judge(*estimate));
  }
}

}  // namespace hindsight
