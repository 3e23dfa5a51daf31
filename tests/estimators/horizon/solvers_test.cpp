#include <fmt/format.h>

#include "tests/estimators/horizon/windows.hpp"

namespace hindsight::testing {
namespace {

using ::testing::HasSubstr;
using ::testing::ThrowsMessage;

// Mildly nonlinear, so that there is one optimum. Constants vary, so one compiled model serves all.
ModelText random_problem(std::uint64_t seed) {
  RandomStream stream({seed, 0, 0});
  const auto pick = [&](const std::vector<std::string>& choices) {
    return choices[static_cast<std::size_t>(stream.uniform() * choices.size())];
  };
  ModelText text = {
      .states = "a b",
      .parameters = "p",
      .outputs = "y z",
      .equations =
          "next(a) = c1 * a + c2 * b + p\nnext(b) = c3 * b + c4 * sin(a)\ny = a + b\nz = b",
      .constraints = {"a >= -0.5", "b <= 0.8", "a^2 + b^2 <= 2"},
      .prior = {{"a", "normal(0, 1)"},
                {"b", pick({"normal(0, 1)", "uniform(-1, 1)", "0"})},
                {"p", pick({"normal(0, 0.2)", "uniform(-0.1, 0.1)"})}},
      .process = {{"a",
                   pick({"normal(0, 0.3)", "laplace(0, 0.3)", "truncnormal(0, 0.3, -0.4, 0.2)"})},
                  {"b", pick({"normal(0, 0.2)", "halfnormal(0.1)", "0"})}},
      .measurement = {{"y", pick({"normal(0, 0.2)", "laplace(0, 0.2)"})},
                      {"z", pick({"normal(0, 0.3)", "student(30, 0, 0.3)"})}}};
  for (const char* name : {"c1", "c2", "c3", "c4"}) {
    text.constants.emplace_back(name, (stream.uniform() - 0.3) * (name[1] == '4' ? 0.3 : 1));
  }
  return text;
}

TEST(WindowSolvers, AgreeOnRandomProblems) {
  for (std::uint64_t seed = 0; seed < 40; ++seed) {
    SCOPED_TRACE(seed);
    const ModelPtr model = random_problem(seed).build();
    Record record = simulate(*model, {0.2, 0, 0.05}, 8, seed);
    record.measurements[seed % 16] = kMissing;
    const Outcome riccati = run_batch(model, with({{"starts", 1.0}}), record);
    const Outcome tao = run_batch(model, with({{"starts", 1.0}, {"solver", "tao"}}), record);
    expect_all_ok({riccati.estimates[0], tao.estimates[0]});
    EXPECT_FALSE(riccati.counters.contains("fallbacks"));
    expect_same_means(tao.estimates, riccati.estimates, 2e-3);
  }
}

// In a moving window TAO starts from its own last solution, not from one of the other solver's.
TEST(WindowSolvers, AgreeAlongARecord) {
  const ModelPtr model = batch_reactor(true).build();
  const Record record = simulate(*model, {3, 1}, 20, 0);
  const Outcome tao = run_mhe(model, with({{"horizon", 6.0}, {"solver", "tao"}}), record);
  expect_all_ok(tao.estimates);
  expect_same_means(tao.estimates, run_mhe(model, with({{"horizon", 6.0}}), record).estimates,
                    2e-3);
}

TEST(WindowSolvers, FindTheModeOfEachDensity) {
  const std::vector<std::pair<std::string, double>> modes = {
      {"lognormal(0, 0.5)", std::exp(-0.25)},
      {"gamma(3, 2)", 4},
      {"laplace(1.5, 2)", 1.5},
      {"student(3, -1, 2)", -1},
      {"halfnormal(2)", 0},
      {"truncnormal(0, 1, 1, 2)", 1},
      {"0.3 * normal(-2, 0.1) + 0.7 * normal(2, 1)", -2}};
  for (const auto& [density, mode] : modes) {
    ModelText text = random_walk();
    text.prior = {{"x", density}};
    const ModelPtr model = text.build();
    for (const char* solver : {"riccati", "tao"}) {
      const Outcome mhe = run_mhe(model, with({{"solver", solver}}), record_of(*model, {kMissing}));
      expect_all_ok(mhe.estimates);
      EXPECT_NEAR(mhe.estimates[0].mean[0], mode, 2e-4) << density << " " << solver;
    }
  }
}

TEST(WindowSolvers, LaplaceNoiseGivesTheMedian) {
  ModelText text = random_walk();
  text.prior = {{"x", "uniform(-100, 100)"}};
  text.process = {};
  text.measurement = {{"y", "laplace(0, 1)"}};
  const ModelPtr model = text.build();
  EXPECT_NEAR(run_batch(model, {}, record_of(*model, {1, 90, 2.5, -4, 3})).estimates[0].mean[0],
              2.5, 1e-5);
}

TEST(WindowSolvers, FlagAnInfeasibleWindowAndRecover) {
  ModelText text = random_walk();
  text.constraints = {"0 <= x <= 1"};
  text.measurement = {{"y", "uniform(-0.1, 0.1)"}};
  const ModelPtr model = text.build();
  for (const char* solver : {"riccati", "tao"}) {
    SCOPED_TRACE(solver);
    const Estimates estimates = run_mhe(model, with({{"horizon", 2.0}, {"solver", solver}}),
                                        record_of(*model, {0.5, 3, 0.5, 0.5, 0.7}))
                                    .estimates;
    EXPECT_EQ(estimates[1].status, Status::kInfeasible);
    EXPECT_EQ(estimates[2].status, Status::kInfeasible);
    EXPECT_NEAR(estimates[1].mean[0], 1, 1e-4);
    expect_all_ok({estimates[0], estimates[3], estimates[4]});
    EXPECT_NEAR(estimates[4].mean[0], 0.6, 1e-4);
  }
}

TEST(WindowSolvers, SurviveASquareRootAtItsBound) {
  for (const char* dynamics : {"x' = -0.8 * sqrt(x)", "next(x) = x - 0.2 * sqrt(x)"}) {
    SCOPED_TRACE(dynamics);
    ModelText text = random_walk();
    text.equations = std::string(dynamics) + "\ny = x";
    text.constraints = {"x >= 0"};
    text.process = {{"x", "normal(0, 0.05)"}};
    text.measurement = {{"y", "normal(0, 0.1)"}};
    const ModelPtr model = text.build();
    const Outcome mhe =
        run_mhe(model, with({{"horizon", 4.0}}),
                record_of(*model, {1, 0.4, 0, -0.2, -0.1, -0.3, 0, -0.2, 0.05, -0.1}));
    expect_all_ok(mhe.estimates);
    EXPECT_NEAR(mhe.estimates.back().mean[0], 0, 0.01);
  }
}

TEST(WindowSolvers, DoNotDependOnTheUnits) {
  const auto estimates_in = [](double unit) {
    ModelText text = batch_reactor(false);
    text.constants = {{"k", 0.16 / unit}, {"u", unit}};
    text.prior = {{"pA", "normal(0.1 * u, 6 * u)"}, {"pB", "normal(4.5 * u, 6 * u)"}};
    text.process = {{"pA", "normal(0, 0.001 * u)"}, {"pB", "normal(0, 0.001 * u)"}};
    text.measurement = {{"P", "normal(0, 0.1 * u)"}};
    const ModelPtr model = text.build();
    Estimates estimates = run_mhe(model, {}, simulate(*model, {3 * unit, unit}, 30, 0)).estimates;
    for (Estimate& estimate : estimates) {
      for (double& value : estimate.mean) value /= unit;
    }
    return estimates;
  };
  for (const double unit : {1e-9, 1e9})
    expect_same_means(estimates_in(unit), estimates_in(1), 1e-3);
}

TEST(WindowSolvers, HoldAnEqualityAtEveryStep) {
  ModelText text = pendulum("a");
  text.constraints = {"a^2 + b^2 == 1"};
  const ModelPtr model = text.build();
  const Outcome mhe = run_mhe(model, with({{"horizon", 5.0}}), simulate(*model, {1, 0}, 20, 0));
  expect_all_ok(mhe.estimates);
  for (const Estimate& estimate : mhe.estimates) {
    EXPECT_NEAR(std::hypot(estimate.mean[0], estimate.mean[1]), 1, 1e-6);
  }
}

TEST(WindowSolvers, CountWindowsThatLeaveAStateOpen) {
  for (const auto& [output, is_open] : {std::pair("a + b", true), {"a + t * b", false}}) {
    ModelText text = pendulum(output);
    text.equations = fmt::format("next(a) = a\nnext(b) = b\ny = {}", output);
    const ModelPtr model = text.build();
    const Outcome mhe = run_mhe(model, with({{"horizon", 4.0}, {"arrival", "uniform"}}),
                                simulate(*model, {1, 0}, 8, 0));
    EXPECT_EQ(mhe.counters.contains("undetermined"), is_open) << output;
  }
}

TEST(WindowSolvers, CountTheFallbackAndFlagWhatItCannotSolve) {
  const ModelPtr model = pendulum("exp(3 * a)").build();
  const Outcome mhe =
      run_mhe(model, with({{"iterations", 1.0}, {"starts", 1.0}}), record_of(*model, {200}));
  EXPECT_EQ(mhe.counters.at("fallbacks"), 1);
  EXPECT_EQ(mhe.estimates[0].status, Status::kNotConverged);
}

TEST(WindowSolvers, PassOptionsToPetsc) {
  const ModelPtr model = pendulum("a").build();
  const Record record = simulate(*model, {1, 0}, 6, 0);
  const auto run = [&](const char* options) {
    return run_mhe(model, with({{"solver", "tao"}, {"petsc_options", options}}), record);
  };
  const Outcome newton = run("");
  const Outcome quasi_newton = run("-tao_type blmvm");
  expect_same_means(quasi_newton.estimates, newton.estimates, 1e-2);
  EXPECT_GT(quasi_newton.counters.at("iterations"), 2 * newton.counters.at("iterations"));
  EXPECT_THAT([&] { run("-tao_type nonesuch"); }, ThrowsMessage<InputError>(HasSubstr("nonesuch")));
  EXPECT_THAT([&] { run("-tao_tpye blmvm"); }, ThrowsMessage<InputError>(HasSubstr("-tao_tpye")));
}

// A last measurement y of variance r moves the estimate by covariance * gradient / r for each unit.
TEST(WindowSolvers, KktCovarianceIsTheSensitivityOfTheSolution) {
  ModelText text = pendulum("a");
  text.constraints = {"b >= -0.25"};
  const ModelPtr model = text.build();
  const Options options = with({{"covariance", "kkt"}, {"tolerance", 1e-7}});
  for (int steps = 3; steps < 10; ++steps) {
    Record record = simulate(*model, {1.5, 0}, steps, 0);
    const Estimate here = run_mhe(model, options, record).estimates.back();
    record.measurements.back() += 1e-4;
    const Estimate moved = run_mhe(model, options, record).estimates.back();
    for (int i = 0; i < 2; ++i) {
      EXPECT_NEAR((moved.mean[i] - here.mean[i]) / 1e-4, here.covariance[i] / 0.01, 2e-4) << steps;
    }
  }
}

TEST(MheOptions, AreRefusedWithTheirMend) {
  const ModelPtr model = random_walk().build();
  const auto expect_refusal = [&](const Options& options, const std::string& words) {
    EXPECT_THAT([&] { make_mhe(model, options); }, ThrowsMessage<InputError>(HasSubstr(words)));
  };
  expect_refusal(with({{"horizn", 3.0}}), "horizon");
  expect_refusal(with({{"horizon", "whole"}}), "\"all\"");
  expect_refusal(with({{"horizon", 0.0}}), "horizon");
  expect_refusal(with({{"arrival", "smothing"}}), "smoothing");
  expect_refusal(with({{"members", 50.0}}), "enkf");
  expect_refusal(with({{"advanced_step", true}, {"solver", "tao"}}), "Riccati");
}

}  // namespace
}  // namespace hindsight::testing
