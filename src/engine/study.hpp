// One job, built and compiled: it computes any block of its runs. A block's result depends on the
// job and the block alone, never on the rank or on what was computed before.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "analysis/scores/bound.hpp"
#include "src/engine/density_task.hpp"
#include "src/results/layout.hpp"
#include "src/results/tally.hpp"

namespace hindsight {

class FitTask;
class LaneRunner;
class Plant;
class RunGroup;
class Runner;

// Called often during long work, with the share of the current run that is done. It throws in
// order to abandon the work.
using Pulse = std::function<void(double share)>;

class Study {
 public:
  // The job and the recording must outlive this. Throws InputError.
  Study(const Job& job, const Recording* recording);
  Study(const Study&) = delete;
  Study& operator=(const Study&) = delete;
  ~Study();

  const ResultLayout& layout() const { return layout_; }
  const DensityTask& density(int index) const { return densities_[index]; }
  std::string describe_fit(int index) const;

  // Rebuilds the estimators that take a fit's estimates as known, unless they have these already.
  void use_estimates(const std::vector<std::vector<double>>& estimates);

  UnitResult run_estimators(std::int64_t first, std::int64_t count, const Pulse& pulse);
  UnitResult run_findings(int index, std::int64_t first, std::int64_t count, const Pulse& pulse);
  // Run 0 of a density or a fit, with its summary and its files.
  Findings compute_in_full(int index, TileSharing& sharing);
  // What a step of an estimator takes here, from at most about `budget` seconds of run 0.
  // NaN for a smoother, whose one solve cannot be tried in part.
  double try_estimator(int index, double budget);
  // See DensityTask::time_trial().
  void try_density(int index, double& seconds);

 private:
  // Null if the plant did not stay finite.
  const Record* realization(std::int64_t run);
  Tally empty_tally() const;
  void build_runner(std::size_t index);
  Findings find(int index, std::int64_t run, const Record& record, TileSharing& tiles);
  // Takes a group of runs from `first`, up to `end` at most. Returns where it has stopped.
  std::int64_t pass_in_lanes(std::int64_t first, std::int64_t end, Tally& tally,
                             const Pulse& pulse);
  void add_estimator_run(std::int64_t run, bool in_lanes, UnitResult& result, const Pulse& pulse);
  void run_one_by_one(std::int64_t run, Tally& tally, const Pulse& pulse);
  void step_through(const Record& record, const Pulse& pulse);
  void judge_others();

  ResultLayout layout_;
  std::unique_ptr<Plant> plant_;
  std::vector<std::unique_ptr<Runner>> runners_;
  // Made when first needed.
  std::unique_ptr<RunGroup> group_;
  std::vector<std::unique_ptr<LaneRunner>> lane_runners_;
  std::vector<std::int64_t> first_in_lanes_;
  std::vector<std::int64_t> runs_of_;  // That each estimator takes part in.
  std::vector<DensityTask> densities_;
  std::vector<std::unique_ptr<FitTask>> fits_;
  std::vector<std::vector<double>> estimates_;
  Runner* exact_ = nullptr;
  std::vector<std::size_t> active_;  // The runners that take the run at hand one by one,
  bool judged_ = false;              // and whether the exact one is among them.
  int stretch_ = 1;
  int longest_stretch_;
  std::vector<RunScore> run_scores_;
  std::vector<Standings> run_standings_;
};

// The Cramer-Rao bound, if the job asks for it.
std::optional<Bound> compute_bound(const ResultLayout& layout);
// The tally of one run of a density or a fit.
Tally tally_of(const Findings& result, std::int64_t run);

}  // namespace hindsight
