// What holds for every filter, and the jobs that each refuses.
#include "estimators/methods.hpp"
#include "tests/support/filter_runs.hpp"

namespace hindsight::testing {
namespace {

using ::testing::AllOf;
using ::testing::HasSubstr;

struct Method {
  const char* name;
  Factory factory;
  Options options;
  double tolerance;  // In sd, from the Kalman filter on a linear model.
};

void PrintTo(const Method& method, std::ostream* out) { *out << method.name; }

class EveryFilter : public ::testing::TestWithParam<Method> {
 protected:
  static std::unique_ptr<Filter> make(const ModelPtr& model) {
    return GetParam().factory(model, GetParam().options);
  }
};

INSTANTIATE_TEST_SUITE_P(
    Filters, EveryFilter,
    ::testing::Values(Method{"ekf", make_ekf, {}, 1e-4},
                      Method{"clipped_ekf", make_clipped_ekf, {}, 1e-4},
                      Method{"cekf", make_cekf, {}, 1e-4}, Method{"ukf", make_ukf, {}, 1e-4},
                      Method{"enkf", make_enkf, with({{"members", 1000.0}}), 0.25},
                      Method{"particle", make_particle, with({{"particles", 1000.0}}), 0.25}),
    ::testing::PrintToStringParamName());

// `fast` follows `slow` within a microsecond, so the sampled model is known in closed form.
TEST_P(EveryFilter, WorksOnAStiffModel) {
  const ModelPtr model =
      ModelText{.states = "slow fast",
                .outputs = "y",
                .equations = "slow' = -slow / 2\nfast' = 1e6 * (slow - fast)\ny = fast",
                .constraints = {"slow <= 100"},
                .prior = {{"slow", "normal(2, 1)"}, {"fast", "normal(2, 1)"}},
                .process = {{"slow", "normal(0, 0.3)"}, {"fast", "normal(0, 0.3)"}},
                .measurement = {{"y", "normal(0, 0.5)"}}}
          .build();
  const double decay = std::exp(-0.5);
  const LinearSystem system{MatrixXd{{decay, 0}, {decay, 0}}, {}, MatrixXd{{0, 1}}};
  const Record record = record_of(*model, {2.3, 1.1, 0.9});
  expect_same_moments(run_filter(*make(model), record), kalman_filter(*model, system, record),
                      GetParam().tolerance);
}

// The algebraic equation has the one root z = 2 x.
TEST_P(EveryFilter, WorksOnADae) {
  const ModelPtr model = ModelText{.states = "x",
                                   .algebraic = "z",
                                   .outputs = "y",
                                   .equations = "x' = -z / 4\n0 = z + z^3 - 2 * x - 8 * x^3\ny = z",
                                   .prior = {{"x", "normal(2, 1)"}},
                                   .process = {{"x", "normal(0, 0.3)"}},
                                   .measurement = {{"y", "normal(0, 1)"}}}
                             .build();
  const LinearSystem system{MatrixXd{{std::exp(-0.5)}}, {}, MatrixXd{{2}}};
  const Record record = record_of(*model, {4.6, 2.1, 1.9});
  expect_same_moments(run_filter(*make(model), record), kalman_filter(*model, system, record),
                      GetParam().tolerance);
}

TEST_P(EveryFilter, CountsIntegrationsThatFail) {
  ModelText text = random_walk();
  text.equations = "x' = x^2\ny = x";
  text.prior = {{"x", "normal(5, 0.1)"}};
  const auto filter = GetParam().factory(
      text.build(), GetParam().options.has("members")     ? with({{"members", 4.0}})
                    : GetParam().options.has("particles") ? with({{"particles", 4.0}})
                                                          : Options());
  EXPECT_EQ(run_filter(*filter, record_of(*text.build(), {5, 5})).back().status, Status::kDiverged);
  EXPECT_GT(counters_of(*filter)["failed_integrations"], 0);
  run_filter(*filter, record_of(*text.build(), {5}));
  EXPECT_EQ(counters_of(*filter)["failed_integrations"], 0);
}

TEST_P(EveryFilter, ForgetsEarlierRuns) {
  const ModelPtr model = batch_reactor(true).build();
  const Record record = simulate(*model, {3, 1}, 15, 0);
  const auto filter = make(model);
  const Estimates first = run_filter(*filter, record, 7);
  run_filter(*filter, simulate(*model, {1, 2}, 9, 1), 8);
  const Estimates again = run_filter(*filter, record, 7);
  ASSERT_EQ(again.size(), 15U);
  EXPECT_EQ(again.back().mean, first.back().mean);
  EXPECT_EQ(again.back().covariance, first.back().covariance);
  EXPECT_EQ(again.back().log_likelihood, first.back().log_likelihood);
}

// As MHE uses a filter that runs alongside it.
TEST_P(EveryFilter, PredictsWithAnAssignedParameter) {
  ModelText text = random_walk();
  text.parameters = "drift";
  text.equations = "next(x) = x + drift\ny = x";
  text.prior.emplace_back("drift", "0");
  const Record record = record_of(*text.build(), {1, 4});
  const auto filter = make(text.build());
  const double tolerance = GetParam().tolerance;
  filter->start({});
  EXPECT_NEAR(filter->predicted().covariance[0], 1, tolerance);
  filter->correct(record.sample(0));
  filter->assign(1, 3);
  filter->predict(interval_before(record, 1));
  EXPECT_NEAR(filter->predicted().mean[0], 3.5, tolerance);
  EXPECT_NEAR(filter->predicted().covariance[0], 1.5, tolerance);
  const Estimate& last = filter->correct(record.sample(1));
  EXPECT_NEAR(last.mean[0], 3.8, tolerance);
  EXPECT_EQ(last.mean[1], 3);
  EXPECT_EQ(last.covariance[3], 0);
}

std::string refusal(const std::string& method, const ModelText& text, const Options& options = {}) {
  try {
    make_estimator({method, {}}, text.build(), options);
  } catch (const InputError& error) {
    return error.what();
  }
  return "accepted";
}

TEST(Refusals, NameTheCauseAndAMethodThatCan) {
  ModelText exact = random_walk();
  exact.measurement = {{"y", "0"}};
  EXPECT_THAT(refusal("particle", exact), AllOf(HasSubstr("'y'"), HasSubstr("\"ekf\"")));

  ModelText tied = linear_pair();
  tied.constraints = {"a + b == 1"};
  for (const char* method : {"particle", "clipped-ekf"}) {
    EXPECT_THAT(refusal(method, tied), AllOf(HasSubstr("a + b == 1"), HasSubstr("\"cekf\"")));
  }

  ModelText heavy = random_walk();
  heavy.measurement = {{"y", "student(2, 0, 1)"}};
  for (const char* method : {"ekf", "clipped-ekf", "cekf", "ukf", "enkf"}) {
    EXPECT_THAT(refusal(method, heavy), AllOf(HasSubstr("'y'"), HasSubstr("\"particle\"")));
  }
  EXPECT_EQ(refusal("particle", heavy), "accepted");
}

TEST(Refusals, CoverOptions) {
  EXPECT_THAT(refusal("ukff", random_walk()), HasSubstr("Did you mean 'ukf'?"));
  EXPECT_THAT(refusal("enkf", random_walk(), with({{"member", 5.0}})), HasSubstr("'members'"));
  EXPECT_THAT(refusal("enkf", random_walk(), with({{"members", 1.0}})), HasSubstr("from 2"));
  EXPECT_THAT(refusal("particle", random_walk(), with({{"resample_below", 50.0}})),
              HasSubstr("from 0 to 1"));
}

}  // namespace
}  // namespace hindsight::testing
