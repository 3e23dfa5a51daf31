#include "estimators/horizon/lanes/lane_search.hpp"

#include "estimators/horizon/valleys.hpp"

namespace hindsight::horizon {

LaneSearch::LaneSearch(WindowModel& model, StageKernels& kernels, const Settings& settings)
    : model_(model),
      trials_(model, kernels, settings.horizon, kDefaultStarts * kRunLanes),
      solver_(trials_, settings.hessian),
      first_stage_(model.layout()) {
  model.begin(first_stage_);
}

void LaneSearch::add_starts(int lane, LaneWindows& windows, LaneRun& run) {
  const int size = model_.layout().variables;
  windows.get_arrival(lane, first_stage_.arrival);
  std::ranges::copy(first_stage_.arrival.costs, first_stage_.costs.begin());
  windows.describe_optimum(lane, kRough.tolerance, optima_[lane]);
  optima_[lane].cost = run.solution.summary.cost;
  const std::size_t end = starts_.size() + kDefaultStarts;
  const auto add = [&](const Alongside* filter) {
    const auto trial = static_cast<int>(starts_.size());
    starts_.push_back({lane, filter});
    known_.push_back(&optima_[lane]);
    lanes_.push_back(trial);
    trials_.set_first_stage(trial, lane, first_stage_);
    copy_rows(size, 1, windows.window().from(kScales, lane), trials_.window().from(kScales, trial));
    trials_.place(trial, 0, kColdMu);
  };
  if (const double* const estimate =
          run.alongside != nullptr ? run.alongside->estimate_at(windows.first_step()) : nullptr) {
    std::copy_n(estimate, size, first_stage_.state(0));
    model_.clip(0, first_stage_);
    fit_arrival_components(first_stage_);
    add(run.alongside);
  }
  if (windows.first_step() > 0) {
    run.starts.centre(first_stage_);
    add(nullptr);
  }
  for (int number = 0; starts_.size() < end; ++number) {
    run.starts.draw(number, first_stage_);
    add(nullptr);
  }
}

void LaneSearch::follow(int stages) {
  for (int index = 1; index < stages; ++index) {
    trials_.append(lanes_);
    for (const int trial : lanes_) {
      const Alongside* const filter = starts_[trial].filter;
      if (const double* const estimate =
              filter != nullptr ? filter->estimate_at(trials_.first_step() + index) : nullptr) {
        copy_rows(model_.layout().variables, 1, ConstRows(estimate),
                  trials_.stage(index, trial).from(trials_.layout().state, 0));
      }
      trials_.place(trial, index, kColdMu);
    }
  }
}

int LaneSearch::choose(int first, int end, LaneRun& run) const {
  OptimaCount optima;
  const Summary* best = &run.solution.summary;
  optima.add(*best);
  int chosen = -1;
  for (int trial = first; trial < end; ++trial) {
    const Summary& summary = solver_.solution(trial).summary;
    run.counts.add(summary);
    optima.add(summary);
    if (!summary.is_better_than(*best, kLeastGain)) continue;
    best = &summary;
    chosen = trial;
  }
  run.is_given_up |= optima.may_be_many();
  for (int trial = first; trial < end; ++trial)
    run.is_given_up |= solver_.solution(trial).summary.cost < best->cost - kLeastGain;
  return run.is_given_up ? -1 : chosen;
}

void LaneSearch::explore(const LaneRecords& records, const LaneSet& lanes, const Effort& effort,
                         LaneWindows& windows, std::vector<LaneRun>& runs) {
  trials_.begin(records, windows.first_step());
  starts_.clear();
  known_.clear();
  lanes_.clear();
  promising_.clear();
  for (const int lane : lanes) add_starts(lane, windows, runs[lane]);
  follow(windows.stages());
  solver_.solve(lanes_, kRough, known_);
  for (int first = 0; first < std::ssize(starts_); first += kDefaultStarts) {
    const int trial = choose(first, first + kDefaultStarts, runs[starts_[first].run]);
    if (trial < 0) continue;
    promising_.push_back(trial);
    trials_.centre(trial, least_mu(effort));
  }
  if (promising_.empty()) return;
  trials_.linearize(promising_);
  solver_.solve(promising_, effort);
  trials_.sweep(StageKernels::kCovariance, promising_);
  for (const int trial : promising_) {
    const int lane = starts_[trial].run;
    LaneRun& run = runs[lane];
    const LaneSolution& solution = solver_.solution(trial);
    run.counts.add(solution.summary);
    run.is_given_up = solution.summary.status != Status::kOk;
    if (!solution.summary.is_better_than(run.solution.summary, 0)) continue;
    ++run.better_starts;
    run.solution = solution;
    windows.copy(trials_, trial, lane);
  }
}

}  // namespace hindsight::horizon
