#include "tests/estimators/horizon/windows.hpp"

namespace hindsight::testing {

Outcome run_mhe(const ModelPtr& model, const Options& options, const Record& record,
                std::uint64_t run) {
  const auto estimator = make_mhe(model, options);
  Estimates estimates = run_filter(*estimator, record, run);
  return {std::move(estimates), counters_of(*estimator)};
}

Outcome run_batch(const ModelPtr& model, const Options& options, const Record& record) {
  const auto estimator = make_batch(model, options);
  Estimates estimates = run_filter(*estimator, record);
  for (int k = 0; k < record.steps(); ++k) estimates.at(k) = estimator->smoothed(k);
  return {std::move(estimates), counters_of(*estimator)};
}

void expect_all_ok(const Estimates& estimates) {
  for (std::size_t k = 0; k < estimates.size(); ++k) {
    EXPECT_EQ(kStatusNames[static_cast<int>(estimates[k].status)], "ok") << "step " << k;
  }
}

void expect_same_means(const Estimates& actual, const Estimates& expected, double tolerance) {
  ASSERT_EQ(actual.size(), expected.size());
  for (std::size_t k = 0; k < actual.size(); ++k) {
    for (int i = 0; i < std::ssize(expected[k].mean); ++i) {
      EXPECT_NEAR(actual[k].mean[i], expected[k].mean[i], tolerance * sd_of(expected[k], i))
          << "step " << k << ", variable " << i;
    }
  }
}

ModelText pendulum(const std::string& output) {
  return {.states = "a b",
          .outputs = "y",
          .equations = "next(a) = a + 0.3 * b\nnext(b) = 0.9 * b - 0.3 * sin(a)\ny = " + output,
          .prior = {{"a", "normal(1, 0.3)"}, {"b", "normal(0, 0.3)"}},
          .process = {{"a", "normal(0, 0.05)"}, {"b", "normal(0, 0.1)"}},
          .measurement = {{"y", "normal(0, 0.1)"}}};
}

}  // namespace hindsight::testing
