#include "analysis/scores/scores.hpp"

#include <algorithm>
#include <cmath>

#include "model/laws/angles.hpp"

namespace hindsight {
namespace {

bool is_angle(const ScoreRules& rules, int variable) {
  return std::binary_search(rules.angles.begin(), rules.angles.end(), variable);
}

// Fills in entry `slot` of the score, and returns the last error.
double score_variable(const ScoreRules& rules, const Trace& trace, const Record& record,
                      std::size_t slot, RunScore& score) {
  double count = 0, sum = 0, squares = 0, claimed = 0, covered = 0;
  double error = kNoValue;
  const bool wraps = is_angle(rules, rules.scored[slot]);
  const auto width = static_cast<std::size_t>(rules.variables);
  for (std::size_t at = rules.skip * width + rules.scored[slot]; at < trace.steps.size() * width;
       at += width) {
    const double truth = record.truth[at];
    if (std::isnan(truth)) continue;
    error = wraps ? wrap_angle(trace.mean[at] - truth) : trace.mean[at] - truth;
    count += 1;
    sum += error;
    squares += error * error;
    if (std::isnan(trace.sd[at])) continue;
    claimed += 1;
    covered += covers(error, trace.sd[at] * trace.sd[at], truth) ? 1 : 0;
  }
  score.mse[slot] = squares / count;
  score.bias[slot] = sum / count;
  score.coverage[slot] = covered / claimed;
  return error;
}

void add_over_time(const ScoreRules& rules, const Trace& trace, const Record& record,
                   Scores& scores) {
  const auto add_cell = [&](std::size_t at, std::size_t cell, bool wraps) {
    const double difference = trace.mean[at] - record.truth[at];
    const double error = wraps ? wrap_angle(difference) : difference;
    scores.squared_errors[cell] += error * error;
    scores.variances[cell] += trace.sd[at] * trace.sd[at];
  };
  for (std::size_t k = 0; k < trace.steps.size(); ++k) {
    scores.nees[k].add(trace.steps[k].nees);
    scores.nis[k].add(trace.steps[k].nis);
  }
  if (std::ssize(rules.scored) == rules.variables && rules.angles.empty()) {
    const std::size_t cells = trace.steps.size() * rules.scored.size();
#pragma omp simd
    for (std::size_t at = 0; at < cells; ++at) add_cell(at, at, false);
    return;
  }
  std::size_t cell = 0;
  for (std::size_t k = 0; k < trace.steps.size(); ++k) {
    for (const int variable : rules.scored)
      add_cell(k * rules.variables + variable, cell++, is_angle(rules, variable));
  }
}

void merge_each(std::vector<SampleMoments>& into, const std::vector<SampleMoments>& other) {
  into.resize(std::max(into.size(), other.size()));
  for (std::size_t i = 0; i < other.size(); ++i) into[i].merge(other[i]);
}

}  // namespace

void score_run(const ScoreRules& rules, const Trace& trace, const Record& record, RunScore& score) {
  score.gravest = Status::kOk;
  score.flagged_steps = 0;
  for (const TraceStep& step : trace.steps) {
    score.gravest = std::max(score.gravest, step.status);
    score.flagged_steps += step.status == Status::kOk ? 0 : 1;
  }
  score.converged = false;
  score.overall = kNoValue;
  for (auto* values : {&score.mse, &score.bias, &score.coverage}) {
    values->assign(rules.scored.size(), kNoValue);
  }
  if (score.diverged() || rules.scored.empty()) return;

  score.converged = true;
  double sum = 0;
  for (std::size_t slot = 0; slot < rules.scored.size(); ++slot) {
    const double last_error = score_variable(rules, trace, record, slot, score);
    if (static_cast<int>(slot) >= rules.overall) continue;
    sum += score.mse[slot];
    score.converged = score.converged && std::abs(last_error) <= rules.tolerance;
  }
  score.overall = std::sqrt(sum / rules.overall);
}

void Violations::add_run(std::int64_t violating_steps) {
  runs += violating_steps > 0 ? 1 : 0;
  steps += violating_steps;
}

void Violations::merge(const Violations& other) {
  runs += other.runs;
  steps += other.steps;
}

Scores::Scores(const ScoreRules& rules)
    : variables(rules.scored.size()),
      nees(rules.steps),
      nis(rules.steps),
      squared_errors(rules.steps * rules.scored.size()),
      variances(squared_errors.size()) {}

void Scores::add(const ScoreRules& rules, const Trace& trace, const Record& record,
                 const RunScore& run) {
  std::int64_t violating = 0;
  steps[static_cast<std::size_t>(Status::kOk)] += std::ssize(trace.steps) - run.flagged_steps;
  for (const TraceStep& step : trace.steps) {
    if (step.status != Status::kOk) ++steps[static_cast<std::size_t>(step.status)];
    violating += step.violates ? 1 : 0;
    if (std::isnan(step.effective_sample_size)) continue;
    sample_size.add(step.effective_sample_size);
    least_sample_size = std::fmin(least_sample_size, step.effective_sample_size);
  }
  violations.add_run(violating);
  log_likelihood += trace.steps.back().log_likelihood;
  if (run.diverged()) {
    ++failed_runs;
    return;
  }
  if (std::ssize(trace.steps) < rules.steps) {
    shorter_runs.resize(rules.steps);
    ++shorter_runs[trace.steps.size()];
  }
  add_scored(run);
  add_over_time(rules, trace, record, *this);
}

void Scores::add_scored(const RunScore& run) {
  ++scored_runs;
  converged_runs += run.converged ? 1 : 0;
  overall.add(run.overall);
  for (std::size_t slot = 0; slot < variables.size(); ++slot) {
    variables[slot].rmse.add(std::sqrt(run.mse[slot]));
    variables[slot].mse.add(run.mse[slot]);
    variables[slot].bias.add(run.bias[slot]);
    variables[slot].coverage.add(run.coverage[slot]);
  }
}

void Scores::merge(const Scores& other) {
  scored_runs += other.scored_runs;
  failed_runs += other.failed_runs;
  converged_runs += other.converged_runs;
  for (std::size_t i = 0; i < steps.size(); ++i) steps[i] += other.steps[i];
  log_likelihood += other.log_likelihood;
  shorter_runs.resize(std::max(shorter_runs.size(), other.shorter_runs.size()));
  for (std::size_t k = 0; k < other.shorter_runs.size(); ++k)
    shorter_runs[k] += other.shorter_runs[k];
  violations.merge(other.violations);
  overall.merge(other.overall);
  for (std::size_t slot = 0; slot < variables.size(); ++slot) {
    variables[slot].rmse.merge(other.variables[slot].rmse);
    variables[slot].mse.merge(other.variables[slot].mse);
    variables[slot].bias.merge(other.variables[slot].bias);
    variables[slot].coverage.merge(other.variables[slot].coverage);
  }
  sample_size.merge(other.sample_size);
  if (other.sample_size.count() > 0) {
    least_sample_size = std::fmin(least_sample_size, other.least_sample_size);
  }
  for (std::size_t k = 0; k < nees.size(); ++k) {
    nees[k].add(other.nees[k]);
    nis[k].add(other.nis[k]);
  }
  for (std::size_t cell = 0; cell < squared_errors.size(); ++cell) {
    squared_errors[cell] += other.squared_errors[cell];
    variances[cell] += other.variances[cell];
  }
}

void Difference::add(const RunScore& first, const RunScore& second) {
  rmse.resize(first.mse.size());
  mse.resize(first.mse.size());
  if (first.diverged() || second.diverged()) return;
  ++runs;
  overall.add(first.overall - second.overall);
  for (std::size_t slot = 0; slot < mse.size(); ++slot) {
    rmse[slot].add(std::sqrt(first.mse[slot]) - std::sqrt(second.mse[slot]));
    mse[slot].add(first.mse[slot] - second.mse[slot]);
  }
}

void Difference::merge(const Difference& other) {
  runs += other.runs;
  overall.merge(other.overall);
  merge_each(rmse, other.rmse);
  merge_each(mse, other.mse);
}

}  // namespace hindsight
