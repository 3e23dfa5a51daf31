// Runs of MHE for tests, and the models that several of them share.
#pragma once

#include "estimators/horizon/horizon.hpp"
#include "tests/support/filter_runs.hpp"

namespace hindsight::testing {

struct Outcome {
  Estimates estimates;
  Counters counters;
};

Outcome run_mhe(const ModelPtr& model, const Options& options, const Record& record,
                std::uint64_t run = 0);
Outcome run_batch(const ModelPtr& model, const Options& options, const Record& record);
void expect_all_ok(const Estimates& estimates);
// Within `tolerance` of the expected estimate's sd.
void expect_same_means(const Estimates& actual, const Estimates& expected, double tolerance);

// A damped pendulum in discrete time, whose sensor sees `output`.
ModelText pendulum(const std::string& output);

}  // namespace hindsight::testing
