// What holds for every filter that keeps a mean and a covariance.
#include "tests/support/filter_runs.hpp"

namespace hindsight::testing {
namespace {

using ::testing::NanSensitiveDoubleNear;
using ::testing::Pointwise;

struct Variant {
  const char* name;
  Factory factory;
  double iterations;
};

void PrintTo(const Variant& variant, std::ostream* out) { *out << variant.name; }

class KalmanType : public ::testing::TestWithParam<Variant> {
 protected:
  static std::unique_ptr<Filter> make(const ModelPtr& model) {
    return GetParam().factory(model, with({{"iterations", GetParam().iterations}}));
  }
  static Estimates run(const ModelPtr& model, const Record& record) {
    return run_filter(*make(model), record);
  }
};

INSTANTIATE_TEST_SUITE_P(
    Filters, KalmanType,
    ::testing::Values(Variant{"ekf", make_ekf, 1}, Variant{"iterated_ekf", make_ekf, 5},
                      Variant{"clipped_ekf", make_clipped_ekf, 1}, Variant{"cekf", make_cekf, 1},
                      Variant{"ukf", make_ukf, 1}, Variant{"iterated_ukf", make_ukf, 5}),
    ::testing::PrintToStringParamName());

TEST_P(KalmanType, IsTheKalmanFilterOnALinearModel) {
  const ModelPtr model = correlated_pair();
  const Record record = record_with_gaps(*model);
  const Estimates expected = kalman_filter(*model, correlated_pair_system(), record);
  const Estimates actual = run(model, record);
  expect_same_moments(actual, expected, 1e-9);
  const auto near = NanSensitiveDoubleNear(1e-9);
  for (int k = 0; k < record.steps(); ++k) {
    EXPECT_NEAR(actual[k].log_likelihood, expected[k].log_likelihood, 1e-9);
    EXPECT_THAT(actual[k].innovation, Pointwise(near, expected[k].innovation));
    EXPECT_THAT(actual[k].innovation_sd, Pointwise(near, expected[k].innovation_sd));
    EXPECT_THAT(actual[k].normalized_innovation_squared,
                NanSensitiveDoubleNear(expected[k].normalized_innovation_squared, 1e-9));
  }
}

TEST_P(KalmanType, IsTheKalmanFilterOnAModelLargeEnoughForBlocks) {
  constexpr int kSize = 70;
  const ModelPtr model =
      ModelText{.states = "x[70]",
                .outputs = "y[35]",
                .equations =
                    "for i in 1..70: next(x[i]) = 0.6 * x[i] + 0.3 * x[wrap(i + 1, 70)]\n"
                    "for i in 1..35: y[i] = x[2 * i] - x[i]",
                .prior = {{"x", "normal(1, 2)"}},
                .process = {{"x", "normal(0, 0.3)"}},
                .measurement = {{"y", "normal(0, 0.5)"}}}
          .build();
  LinearSystem system{0.6 * MatrixXd::Identity(kSize, kSize), {}, MatrixXd::Zero(35, kSize)};
  for (int i = 0; i < kSize; ++i) system.motion(i, (i + 1) % kSize) = 0.3;
  for (int j = 0; j < 35; ++j) {
    system.sensors(j, 2 * j + 1) = 1;
    system.sensors(j, j) = -1;
  }
  Record record = simulate(*model, std::vector<double>(kSize), 4, 0);
  record.measurements[40] = kMissing;
  expect_same_moments(run(model, record), kalman_filter(*model, system, record), 1e-9);
}

TEST_P(KalmanType, TakesTheTrueMomentsOfSkewedNoise) {
  ModelText skewed = random_walk();
  skewed.process = {{"x", "halfnormal(2)"}};
  skewed.measurement = {{"y", "0.6 * normal(0.5, 0.1) + 0.4 * normal(-0.5, 0.1)"}};
  ModelText normal = random_walk();
  normal.process = {{"x", "normal(2 * sqrt(2 / pi), 2 * sqrt(1 - 2 / pi))"}};
  normal.measurement = {{"y", "normal(0.1, 0.5)"}};
  const Record record = record_of(*normal.build(), {1, 2, 4, 5});
  expect_same_moments(run(skewed.build(), record), run(normal.build(), record), 1e-12);
}

TEST_P(KalmanType, ScalesProcessNoiseWithTheInterval) {
  ModelText text = random_walk();
  text.dt = 0.5;
  text.equations = "x' = 0\ny = x";
  text.process = {{"x", "normal(0.1, 0.3)"}};
  Record record = record_of(*text.build(), {kMissing, kMissing});
  record.times[1] = 2;
  const Estimate last = run(text.build(), record).back();
  EXPECT_NEAR(last.mean[0], 0.4, 1e-12);
  EXPECT_NEAR(last.covariance[0], 1 + 4 * 0.09, 1e-12);
}

// The position is in units of `unit`, and the velocity in their reciprocal.
ModelPtr constant_velocity(double unit) {
  return ModelText{.states = "p v",
                   .outputs = "y",
                   .constants = {{"s", unit}},
                   .equations = "next(p) = p + v * s * s\nnext(v) = v\ny = p / s",
                   .prior = {{"p", "normal(0, 1e4 * s)"}, {"v", "normal(0, 1e4 / s)"}},
                   .process = {{"p", "normal(0, 1e-6 * s)"}, {"v", "normal(0, 1e-6 / s)"}},
                   .measurement = {{"y", "normal(0, 1e-4)"}}}
      .build();
}

// The prior says next to nothing, so two measurements give the covariance in closed form. From
// there on the plain recursion is well conditioned.
TEST_P(KalmanType, KeepsTheCovarianceOfAVaguePriorAndASharpSensor) {
  constexpr double kSensor = 1e-8;
  constexpr double kProcess = 1e-12;
  const ModelPtr model = constant_velocity(1);
  const Estimates estimates = run(model, simulate(*model, {3, 0.5}, 10'000, 0));
  ASSERT_EQ(estimates.size(), 10'000U);
  double position = kSensor;
  double both = kSensor;
  double velocity = 2 * kSensor + 2 * kProcess;
  for (std::size_t k = 1; k < estimates.size(); ++k) {
    const std::vector<double>& covariance = estimates[k].covariance;
    ASSERT_EQ(estimates[k].status, Status::kOk);
    ASSERT_EQ(covariance[1], covariance[2]);
    ASSERT_NEAR(covariance[0] / position, 1, 1e-5) << "step " << k;
    ASSERT_NEAR(covariance[1] / both, 1, 1e-5) << "step " << k;
    ASSERT_NEAR(covariance[3] / velocity, 1, 1e-5) << "step " << k;
    position += 2 * both + velocity + kProcess;
    both += velocity;
    velocity += kProcess - both * both / (position + kSensor);
    both *= kSensor / (position + kSensor);
    position *= kSensor / (position + kSensor);
  }
}

TEST_P(KalmanType, DoesNotDependOnTheUnitsOfTheStates) {
  constexpr double kUnit = 1e9;
  const Record record = simulate(*constant_velocity(1), {3, 0.5}, 200, 0);
  Estimates scaled = run(constant_velocity(kUnit), record);
  for (Estimate& estimate : scaled) {
    estimate.mean[0] /= kUnit;
    estimate.mean[1] *= kUnit;
    estimate.covariance[0] /= kUnit * kUnit;
    estimate.covariance[3] *= kUnit * kUnit;
  }
  expect_same_moments(scaled, run(constant_velocity(1), record), 1e-5);
}

TEST_P(KalmanType, FollowsSensorsWithoutNoiseAndFlagsTheirDisagreement) {
  ModelText text = random_walk();
  text.outputs = "y twice";
  text.equations += "\ntwice = 2 * x";
  text.measurement = {{"y", "0"}, {"twice", "0"}};
  const Estimates estimates =
      run(text.build(), record_of(*text.build(), {1, 2, 3, 6, 4, 9, 5, 10}));
  EXPECT_NEAR(estimates[1].mean[0], 3, 1e-12);
  EXPECT_EQ(estimates[1].covariance[0], 0);
  EXPECT_EQ(estimates[1].status, Status::kOk);
  EXPECT_EQ(estimates[2].status, Status::kInfeasible);
  EXPECT_EQ(estimates[3].status, Status::kOk);
}

TEST_P(KalmanType, KeepsASingularCovarianceSingular) {
  ModelText text = linear_pair();
  text.prior = {{"a", "normal(1, 2)"}, {"b", "0.5"}};
  text.process = {};
  const ModelPtr model = text.build();
  const Record record = simulate(*model, {0.3, 0.5}, 30, 0);
  const Estimates actual = run(model, record);
  const Estimates expected = kalman_filter(*model, linear_pair_system(), record);
  expect_same_moments({actual.begin() + 1, actual.end()}, {expected.begin() + 1, expected.end()},
                      1e-8);
  EXPECT_EQ(actual[0].covariance[3], 0);
}

TEST_P(KalmanType, ReportsDivergenceAndStartsAfresh) {
  ModelText text = random_walk();
  text.equations = "next(x) = log(x)\ny = x";
  text.prior = {{"x", "normal(0, 0.1)"}};
  text.measurement = {{"y", "normal(0, 0.001)"}};
  const auto filter = make(text.build());
  EXPECT_EQ(run_filter(*filter, record_of(*text.build(), {-1, 0})).back().status,
            Status::kDiverged);
  EXPECT_EQ(run_filter(*filter, record_of(*text.build(), {5, 1.6})).back().status, Status::kOk);
}

// Asking for the prediction takes a small model off its unrolled step.
TEST_P(KalmanType, GivesTheSameResultsWhetherOrNotItsPredictionIsRead) {
  for (const char* sensor : {"P = pA + 2 * pB - t", "P = pA * exp(pB / 3)", "P = pA + (pB > 1)"}) {
    ModelText text = batch_reactor(true);
    text.equations = std::string("r = k * pA^2 * (1 + d)\npA' = -2 * r\npB' = r\n") + sensor;
    text.prior = {{"pA", "normal(2, 0.5)"}, {"pB", "normal(1, 0.5)"}};
    text.process = {{"d", "halfnormal(0.1)"}, {"pA", "normal(0.01, 0.02)"}};
    const ModelPtr model = text.build();
    Record record = simulate(*model, {2.2, 0.9}, 10, 0);
    record.times.back() += 0.25;
    const auto filter = make(model);
    const Estimate expected = run_filter(*filter, record).back();
    filter->start({});
    Estimate actual = filter->correct(record.sample(0));
    for (int k = 1; k < record.steps(); ++k) {
      filter->predict(interval_before(record, k));
      filter->predicted();
      actual = filter->correct(record.sample(k));
    }
    EXPECT_THAT(actual.mean, Pointwise(NanSensitiveDoubleNear(1e-10), expected.mean));
    EXPECT_THAT(actual.covariance, Pointwise(NanSensitiveDoubleNear(1e-10), expected.covariance));
    EXPECT_NEAR(actual.log_likelihood, expected.log_likelihood, 1e-9);
  }
}

TEST(IteratedEkf, FindsTheModeOfThePosterior) {
  ModelText text = random_walk();
  text.equations = "next(x) = x\ny = x^3";
  text.prior = {{"x", "normal(1, 0.5)"}};
  const Record record = record_of(*text.build(), {8});
  const auto update = [&](double iterations) {
    return run_filter(*make_ekf(text.build(), with({{"iterations", iterations}})), record)[0];
  };
  const Estimate settled = update(50);
  const double x = settled.mean[0];
  EXPECT_NEAR((x - 1) / 0.25, 3 * x * x * (8 - x * x * x), 1e-6);
  EXPECT_NEAR(1 / settled.covariance[0], 4 + 9 * std::pow(x, 4), 1e-5);
  EXPECT_EQ(settled.status, Status::kOk);
  EXPECT_EQ(update(2).status, Status::kNotConverged);
}

// The weighted sums of Wan and van der Merwe, as they stand in the paper.
TEST(Ukf, GivesTheWeightedSumsOverItsSigmaPoints) {
  ModelText text = batch_reactor(false);
  text.equations = "next(pA) = sin(pA) * pB\nnext(pB) = exp(pA / 3) + pB^2\nP = pA * pB";
  text.prior = {{"pA", "normal(0.4, 0.5)"}, {"pB", "normal(1, 0.3)"}};
  text.process = {};
  const double alpha = 0.8;
  const double kappa = 1;
  const double reach = alpha * std::sqrt(2 + kappa);
  const auto motion = [](double a, double b) {
    return VectorXd{{std::sin(a) * b, std::exp(a / 3) + b * b}};
  };
  const std::vector<VectorXd> points = {motion(0.4, 1), motion(0.4 + 0.5 * reach, 1),
                                        motion(0.4 - 0.5 * reach, 1), motion(0.4, 1 + 0.3 * reach),
                                        motion(0.4, 1 - 0.3 * reach)};
  const auto weight = [&](int i) { return (i == 0 ? reach * reach - 2 : 0.5) / (reach * reach); };
  VectorXd mean = VectorXd::Zero(2);
  for (int i = 0; i < 5; ++i) mean += weight(i) * points[i];
  MatrixXd covariance = MatrixXd::Zero(2, 2);
  for (int i = 0; i < 5; ++i) {
    const VectorXd deviation = points[i] - mean;
    covariance +=
        (weight(i) + (i == 0 ? 3 - alpha * alpha : 0)) * deviation * deviation.transpose();
  }
  const auto filter = make_ukf(text.build(), with({{"alpha", alpha}, {"kappa", kappa}}));
  const Estimate last = run_filter(*filter, record_of(*text.build(), {kMissing, kMissing})).back();
  EXPECT_LT((as_vector(last.mean) - mean).norm(), 1e-12);
  EXPECT_LT((as_square(last.covariance) - covariance).norm(), 1e-12);
}

TEST(Ukf, HasTheExactMomentsOfASquaredNormal) {
  ModelText text = random_walk();
  text.equations = "next(x) = x\ny = x^2";
  text.prior = {{"x", "normal(2, 0.5)"}};
  const Estimate first = run_filter(*make_ukf(text.build(), {}), record_of(*text.build(), {5}))[0];
  EXPECT_NEAR(first.innovation[0], 5 - 4.25, 1e-12);
  EXPECT_NEAR(std::pow(first.innovation_sd[0], 2), 4 + 2 * 0.0625 + 1, 1e-12);
}

}  // namespace
}  // namespace hindsight::testing
