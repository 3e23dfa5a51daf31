// All estimators on each run of a simulation, or on a recording.
#include <fmt/core.h>

#include <algorithm>

#include "estimators/methods.hpp"
#include "src/engine/lanes/lane_runner.hpp"
#include "src/engine/study.hpp"
#include "src/results/console.hpp"
#include "src/tasks/ledger.hpp"
#include "src/tasks/run_series.hpp"

namespace hindsight {
namespace {

// What a unit should take at most, by a rough model of the cost: a stop loses one unit a rank.
constexpr double kUnitSeconds = 1;
// These two bound the text that a unit carries, and so the memory of the root.
constexpr double kMostRuns = 2048;
constexpr double kMostCells = 100000;
// Runs without rows come late in a large study, and on 10,000 ranks the root has a ten-thousandth
// of a unit's time for it. The model of the cost knows nothing of lanes, which are ten times as
// fast.
constexpr double kUnlistedUnitSeconds = 16;
constexpr double kMostUnlistedRuns = 1 << 20;

std::int64_t runs_fitting(double room, double each, double most = kMostRuns) {
  return static_cast<std::int64_t>(std::clamp(room / each, 1.0, most));
}

class EstimatorRuns final : public RunSeries {
 public:
  explicit EstimatorRuns(const Job& job) : RunSeries(0, job.runs) {}

  std::int64_t resume(const Ledger& ledger) override {
    size_units(ledger.layout());
    find_lanes(ledger.layout());
    const std::int64_t done = RunSeries::resume(ledger);
    if (done > 0) say(fmt::format("Resuming at run {} of {}.", done, size()));
    return done;
  }

  std::unique_ptr<Product> compute(const Unit& unit, Study& study,
                                   const Pulse& pulse) const override {
    study.use_estimates(unit.estimates);
    return std::make_unique<RunsProduct>(study.run_estimators(unit.first, unit.count, pulse));
  }

 private:
  void size_units(const ResultLayout& layout) {
    const Model& model = *layout.model;
    const double ekf_step = ekf_step_seconds(model);
    double cost = 1;  // The plant's.
    for (const EstimatorSpec& spec : layout.job.estimators) {
      cost += step_cost(spec.method, spec.options, layout.mean_samples);
    }
    largest_ = runs_fitting(kUnitSeconds, cost * ekf_step * layout.mean_samples);
    kept_runs_ = layout.job.kept_runs;
    listed_runs_ = layout.job.listed_runs;
    largest_unlisted_ = runs_fitting(kUnlistedUnitSeconds, cost * ekf_step * layout.mean_samples,
                                     kMostUnlistedRuns);
    const double cells = (10.0 + 2 * layout.rules.variables + 3 * model.output_count()) *
                         static_cast<double>(layout.job.estimators.size() + 1);
    largest_kept_ = std::min(largest_, runs_fitting(kMostCells, cells * layout.mean_samples));
  }

  void find_lanes(const ResultLayout& layout) {
    for (const std::int64_t first : LaneRunner::first_runs(layout))
      first_in_lanes_ = std::min(first_in_lanes_, first);
  }

  std::int64_t fit_unit(std::int64_t first, std::int64_t runs) const override {
    runs = std::min(runs, first < kept_runs_     ? largest_kept_
                          : first < listed_runs_ ? largest_
                                                 : largest_unlisted_);
    if (first < first_in_lanes_) return runs;
    // A unit ends where its lanes are full. The fewest of them take about as long as one run alone.
    runs = std::max<std::int64_t>(runs, largest_ >= kRunLanes         ? kRunLanes
                                        : largest_ >= kFewestRunLanes ? kFewestRunLanes
                                                                      : 1);
    const int whole = runs >= kRunLanes ? kRunLanes : runs >= kFewestRunLanes ? kFewestRunLanes : 1;
    return runs - (first + runs) % whole;
  }

  std::int64_t first_in_lanes_ = LaneRunner::kNever;
  std::int64_t largest_ = 1;
  std::int64_t kept_runs_ = 0;
  std::int64_t largest_kept_ = 1;
  std::int64_t listed_runs_ = 0;
  std::int64_t largest_unlisted_ = 1;
};

}  // namespace

void add_estimator_runs(const Job& job, Tasks& tasks) {
  tasks.push_back(std::make_unique<EstimatorRuns>(job));
}

}  // namespace hindsight
