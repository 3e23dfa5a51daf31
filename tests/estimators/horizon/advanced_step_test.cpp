#include "tests/estimators/horizon/windows.hpp"

namespace hindsight::testing {
namespace {

Options stepping(bool advanced, double horizon) {
  return with({{"horizon", horizon}, {"advanced_step", advanced}, {"tolerance", 1e-7}});
}

void expect_exact(const ModelPtr& model, const Record& record, const std::string& counter) {
  const Outcome advanced = run_mhe(model, stepping(true, 100), record);
  expect_all_ok(advanced.estimates);
  expect_same_means(advanced.estimates, run_mhe(model, stepping(false, 100), record).estimates,
                    1e-4);
  for (const char* name : {"frozen_solves", "advanced_step_misses"}) {
    EXPECT_EQ(advanced.counters.contains(name), name == counter) << name;
  }
}

TEST(AdvancedStep, IsTheKalmanFilterOnALinearModelWithGaps) {
  const ModelPtr model = correlated_pair();
  const Record record = record_with_gaps(*model);
  for (const char* arrival : {"smoothing", "filtering", "ekf"}) {
    expect_same_moments(run_mhe(model, stepping(true, 3).set("arrival", arrival), record).estimates,
                        kalman_filter(*model, correlated_pair_system(), record), 1e-7);
  }
}

TEST(AdvancedStep, IsTheKalmanFilterWhereAnInputSetsTheSensorsSlope) {
  ModelText text = random_walk();
  text.inputs = "u";
  text.equations = "next(x) = x\ny = 3 * u * x";
  const ModelPtr model = text.build();
  const Record record = record_of(*model, {0.3, 2, 3.5, 0.2, -2, -4, -1, 2});
  const Outcome advanced = run_mhe(model, stepping(true, 3), record);
  expect_all_ok(advanced.estimates);
  double mean = 0;
  double variance = 1;
  for (int step = 0; step < record.steps(); ++step, ++variance) {
    const double slope = 3 * record.inputs[step];
    variance = 1 / (1 / variance + slope * slope);
    mean += variance * slope * (record.measurements[step] - slope * mean);
    EXPECT_NEAR(advanced.estimates[step].mean[0], mean, 1e-7);
    EXPECT_NEAR(advanced.estimates[step].covariance[0], variance, 1e-7);
  }
}

TEST(AdvancedStep, GapShrinksWithTheSquareOfTheSurprise) {
  const ModelPtr model = pendulum("a + 0.3 * a^3").build();
  Record record = simulate(*model, {1.2, 0}, 6, 0);
  record.measurements.back() = kMissing;
  const double a = run_mhe(model, stepping(false, 10), record).estimates.back().mean[0];
  std::vector<double> gaps;
  for (const double surprise : {0.08, 0.04, 0.02, 0.01}) {
    record.measurements.back() = a + 0.3 * a * a * a + surprise;
    gaps.push_back((as_vector(run_mhe(model, stepping(true, 10), record).estimates.back().mean) -
                    as_vector(run_mhe(model, stepping(false, 10), record).estimates.back().mean))
                       .norm());
  }
  for (std::size_t i = 1; i < gaps.size(); ++i) EXPECT_NEAR(gaps[i - 1] / gaps[i], 4, 0.3);
}

// With linear equations, freezing them loses nothing.
TEST(AdvancedStep, FollowsAChangeOfTheActiveSet) {
  ModelText text = random_walk();
  text.constraints = {"0 <= x <= 2"};
  const ModelPtr model = text.build();
  expect_exact(model, record_of(*model, {1, -3, -1, 1.5, 6, 1, -4}), "frozen_solves");
}

TEST(AdvancedStep, WorksWithNoiseThatIsNotGaussian) {
  for (const char* noise : {"laplace(0, 0.5)", "uniform(-1, 1)", "gamma(3, 0.3)",
                            "0.6 * normal(1.5, 0.2) + 0.4 * normal(-1.5, 0.2)"}) {
    SCOPED_TRACE(noise);
    ModelText text = random_walk();
    text.process = {{"x", "normal(0, 0.2)"}};
    text.measurement = {{"y", noise}};
    const ModelPtr model = text.build();
    expect_exact(model, simulate(*model, {0.2}, 8, 0), "frozen_solves");
  }
}

TEST(AdvancedStep, SolvesInFullWhenASampleComesAtAnUnexpectedTime) {
  ModelText text = random_walk();
  text.equations = "x' = -0.5 * x\ny = x";
  const ModelPtr model = text.build();
  Record record = record_of(*model, {1, 0.5, 2, 1, 0});
  record.times = {0, 1, 2.5, 4, 4.25};
  expect_exact(model, record, "advanced_step_misses");
}

TEST(AdvancedStep, KeepsToACurvedConstraint) {
  ModelText text = pendulum("a");
  text.constraints = {"a^2 + b^2 <= 0.8"};
  const ModelPtr model = text.build();
  const Outcome advanced = run_mhe(model, stepping(true, 5), simulate(*model, {1.5, 0}, 20, 0));
  expect_all_ok(advanced.estimates);
  for (const Estimate& estimate : advanced.estimates) {
    EXPECT_LE(as_vector(estimate.mean).squaredNorm(), 0.8 + 1e-6);
  }
}

}  // namespace
}  // namespace hindsight::testing
