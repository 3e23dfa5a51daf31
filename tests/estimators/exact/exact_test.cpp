#include "estimators/exact/exact.hpp"

#include "tests/estimators/exact/reference.hpp"

namespace hindsight::testing {
namespace {

TEST(Exact, IsTheKalmanFilterOnALinearModel) {
  for (const auto& [model, system] : {std::pair(linear_pair().build(), linear_pair_system()),
                                      std::pair(correlated_pair(), correlated_pair_system())}) {
    const Record record = record_with_gaps(*model);
    const Estimates exact = run_filter(*make_exact(model, {}), record);
    const Estimates kalman = kalman_filter(*model, system, record);
    expect_same_moments(exact, kalman, 3e-4);
    EXPECT_NEAR(exact.back().log_likelihood, kalman.back().log_likelihood, 3e-4);
    for (const Estimate& estimate : exact) EXPECT_EQ(estimate.status, Status::kOk);
  }
}

TEST(Exact, ScalesTheNoiseWithUnevenIntervals) {
  ModelText text = random_walk();
  text.equations = "x' = -0.3 * x\n y = x";
  text.process = {{"x", "normal(0.2, 0.5)"}};
  const ModelPtr model = text.build();
  Record record = record_of(*model, {0.3, 1.2, -0.4, 0.8});
  record.times = {0, 0.001, 2.5, 3};
  expect_same_moments(run_filter(*make_exact(model, {}), record),
                      run_filter(*make_ekf(model, {}), record), 3e-4);
}

TEST(Exact, DoesNotDependOnEarlierRuns) {
  const ModelPtr model = growth_model().build();
  const auto filter = make_exact(model, {});
  const Record record = simulate_from_prior(*model, 10, 0);
  const Estimates first = run_filter(*filter, record);
  run_filter(*filter, simulate_from_prior(*model, 10, 1));
  EXPECT_EQ(run_filter(*filter, record).back().mean, first.back().mean);
}

TEST(Exact, JudgesAGaussianByKnownFormulas) {
  const ModelPtr model = random_walk().build();
  const auto filter = make_exact(model, {});
  Estimate other = run_filter(*filter, record_of(*model, {0})).back();
  EXPECT_NEAR(filter->judge(other).divergence, 0, 1e-4);
  const double sd = std::sqrt(0.5);
  other.mean = {1.8 * sd};
  other.covariance = {2};
  EXPECT_NEAR(filter->judge(other).divergence, std::log(2) + (1 + 1.8 * 1.8) / 8 - 0.5, 1e-4);
  EXPECT_TRUE(filter->judge(other).in_95_region);
  other.mean = {2.1 * sd};
  EXPECT_FALSE(filter->judge(other).in_95_region);
}

TEST(Exact, TellsTheHighestPeakFromTheOther) {
  ModelText text = growth_model();
  text.prior = {{"x", "normal(1, 5)"}};
  const ModelPtr model = text.build();
  const auto filter = make_exact(model, {});
  Estimate other = run_filter(*filter, record_of(*model, {5})).back();
  other.mean = {9};
  EXPECT_TRUE(filter->judge(other).on_highest_peak);
  other.mean = {-9};
  EXPECT_FALSE(filter->judge(other).on_highest_peak);
}

TEST(Exact, DivergesAndCountsWhereNoStateIsPossible) {
  ModelText text = random_walk();
  text.prior = {{"x", "uniform(0, 1)"}};
  text.measurement = {{"y", "uniform(0, 1)"}};
  const ModelPtr model = text.build();
  const auto filter = make_exact(model, {});
  EXPECT_EQ(run_filter(*filter, record_of(*model, {7})).back().status, Status::kDiverged);
  EXPECT_EQ(counters_of(*filter)["failed_integrations"], 1);
}

}  // namespace
}  // namespace hindsight::testing
