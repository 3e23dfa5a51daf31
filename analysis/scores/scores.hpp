// Scores of one estimator over many runs. With e[r][k] the error of a variable in run r at step k,
//
//   MSE = mean over r and k of e^2,     ARMSE = mean over r of sqrt(mean over k of e^2).
//
// Their size does not depend on the number of runs, and two sets of scores merge.
#pragma once

#include <array>
#include <cmath>
#include <cstdint>
#include <vector>

#include "analysis/scores/moments.hpp"
#include "analysis/scores/trace.hpp"
#include "model/record.hpp"

namespace hindsight {

// Whether the 95 % interval holds the truth. One without any width may miss it by rounding.
inline bool covers(double error, double variance, double truth) {
  constexpr double kSds = 1.959963984540054;
  const double miss = std::abs(error) - 1e-12 * std::abs(truth);
  return miss * std::abs(miss) <= kSds * kSds * variance;
}

struct ScoreRules {
  int steps = 0;  // Of the longest run.
  int skip = 0;
  double tolerance = 0;
  int variables = 0;        // How many are reported.
  std::vector<int> scored;  // Those with a truth, in increasing order.
  int overall = 0;          // The first so many of `scored` make up the overall error.
  std::vector<int> angles;  // Those whose errors wrap, in increasing order.
};

struct RunScore {
  Status gravest = Status::kOk;
  int flagged_steps = 0;
  bool converged = false;
  double overall = kNoValue;
  // One for each scored variable; NaN in a run that diverged.
  std::vector<double> mse;
  std::vector<double> bias;
  std::vector<double> coverage;

  bool diverged() const { return gravest == Status::kDiverged; }
};

// Reuses the storage of `score`.
void score_run(const ScoreRules& rules, const Trace& trace, const Record& record, RunScore& score);

struct Violations {
  std::int64_t runs = 0;
  std::int64_t steps = 0;

  void add_run(std::int64_t violating_steps);
  void merge(const Violations& other);

  template <class Archive>
  void serialize(Archive& archive, unsigned /*version*/) {
    archive& runs& steps;
  }
};

struct VariableScores {
  SampleMoments rmse;
  SampleMoments mse;
  SampleMoments bias;
  SampleMoments coverage;

  template <class Archive>
  void serialize(Archive& archive, unsigned /*version*/) {
    archive& rmse& mse& bias& coverage;
  }
};

struct Scores {
  Scores() = default;
  explicit Scores(const ScoreRules& rules);

  void add(const ScoreRules& rules, const Trace& trace, const Record& record, const RunScore& run);
  // The part of that which needs no trace.
  void add_scored(const RunScore& run);
  void merge(const Scores& other);

  std::int64_t scored_runs = 0;
  std::int64_t failed_runs = 0;
  std::int64_t converged_runs = 0;
  std::array<std::int64_t, kStatusNames.size()> steps{};
  Violations violations;
  SampleMoments overall;
  std::vector<VariableScores> variables;
  SampleMoments sample_size;
  double least_sample_size = kNoValue;
  // Sums over the scored runs, at each step; the last two hold a row of scored variables a step.
  std::vector<ChiSquare> nees;
  std::vector<ChiSquare> nis;
  std::vector<double> squared_errors;
  std::vector<double> variances;
  // How many scored runs had just so many steps. Empty unless some are shorter than the longest.
  std::vector<std::int64_t> shorter_runs;
  double log_likelihood = 0;  // The sum over all runs.

  template <class Archive>
  void serialize(Archive& archive, unsigned version) {
    archive& scored_runs& failed_runs& converged_runs& steps& violations& overall;
    archive& variables& sample_size& least_sample_size;
    archive& nees& nis& squared_errors& variances;
    if (version > 0) archive& shorter_runs& log_likelihood;
  }
};

// First minus second, paired by run. Pairing removes what the realizations have in common.
struct Difference {
  std::int64_t runs = 0;
  SampleMoments overall;
  std::vector<SampleMoments> rmse;
  std::vector<SampleMoments> mse;

  // Does nothing if either run diverged.
  void add(const RunScore& first, const RunScore& second);
  void merge(const Difference& other);

  template <class Archive>
  void serialize(Archive& archive, unsigned /*version*/) {
    archive& runs& overall& rmse& mse;
  }
};

}  // namespace hindsight
