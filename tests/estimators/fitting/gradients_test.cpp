// Exact gradients against differences of the filter's own likelihood, which shares no code with
// them.
#include <gtest/gtest.h>

#include <cmath>

#include "estimators/fitting/filter_objective.hpp"
#include "model/accumulators.hpp"
#include "model/inputs/input_history.hpp"
#include "tests/support/filter_runs.hpp"

namespace hindsight::fitting {
namespace {

using hindsight::testing::ModelText;

// With gaps, a replicate, and uneven times if the model is continuous.
Record rough_record(const Model& model, bool whole_numbers, int steps = 12, int replicate = 5) {
  RandomStream stream(RandomKey().for_purpose("record"));
  Record record = {.input_count = model.input_names.size(),
                   .output_count = model.output_names.size(),
                   .times{},
                   .inputs{},
                   .measurements{},
                   .censoring{},
                   .truth{},
                   .has_row{}};
  for (int step = 0; step < steps; ++step) {
    const double length = step == replicate ? 0 : model.continuous ? 0.3 + 0.2 * (step % 3) : 1;
    record.times.push_back(step == 0 ? 0 : record.times.back() + length);
    for (std::size_t i = 0; i < record.input_count; ++i) record.inputs.push_back(stream.uniform());
    for (std::size_t j = 0; j < record.output_count; ++j) {
      const double value = 1 + 0.5 * stream.normal();
      record.measurements.push_back((step + j) % 4 == 3 ? NAN
                                    : whole_numbers     ? std::round(3 * std::abs(value))
                                                        : value);
    }
  }
  if (!model.accumulators.empty()) mark_rows(record);
  attach_history(model, record);
  return record;
}

struct Trial {
  std::string likelihood;
  std::vector<Text> each{};
  bool whole_numbers = false;
  bool censored = false;
};

void expect_exact_gradient(ModelSpec spec, const Trial& trial) {
  SCOPED_TRACE(trial.likelihood);
  spec.tolerance = 1e-10;
  const auto model = std::make_shared<const Model>(spec);
  std::vector<Record> records(2, rough_record(*model, trial.whole_numbers));
  records[1].measurements[1] += 1;
  for (std::size_t cell = 0; trial.censored && cell < records[0].measurements.size(); ++cell)
    records[0].censoring.push_back(cell % 3 == 0 ? Censoring::kBelow : Censoring::kNone);
  Parameters parameters(model, trial.each, 2, {});
  Options options;
  if (!trial.likelihood.empty()) options.set("likelihood", trial.likelihood);
  FilterObjective objective(model, parameters, options);
  objective.select(records);
  RandomStream stream(RandomKey().for_purpose("point"));
  for (const Target target :
       {Target::kLikelihood, Target::kPosteriorOfValues, Target::kPosteriorOfCoordinates}) {
    const Point point = objective.draw(stream);
    const auto by_filter = [&](const Point& at) {
      objective.aim_at(Target::kLikelihood);
      const double plain = objective.value(at);
      objective.aim_at(target);
      return objective.value(at) - plain + objective.filtered(at, {});
    };
    const double expected = by_filter(point);
    EXPECT_NEAR(objective.value(point), expected, 1e-7 * std::abs(expected));
    Point gradient;
    EXPECT_NEAR(objective.with_gradient(point, gradient), expected, 1e-7 * std::abs(expected));
    ASSERT_EQ(gradient.size(), point.size());
    for (std::size_t i = 0; i < point.size(); ++i) {
      Point ahead = point;
      Point behind = point;
      ahead[i] += 1e-4;
      behind[i] -= 1e-4;
      const double slope = (by_filter(ahead) - by_filter(behind)) / 2e-4;
      EXPECT_NEAR(gradient[i], slope, 1e-4 * (1 + std::abs(slope))) << parameters.all()[i].name;
    }
  }
}

// Parameters stand in the equations, the prior and both noises, and one's prior uses another.
ModelText pair_with(const std::string& motion) {
  return {.states = "a b",
          .parameters = "k q r m",
          .inputs = "u",
          .outputs = "y z",
          .equations = motion + "\ny = a + 0.1 * m * b^2\nz = b + u",
          .prior = {{"a", "normal(m, q)"},
                    {"b", "normal(1, 0.3)"},
                    {"k", "uniform(0.3, 0.9)"},
                    {"q", "lognormal(-1, 0.3)"},
                    {"r", "gamma(20, 0.02)"},
                    {"m", "normal(k, 0.2)"}},
          .process = {{"a", "normal(0.1 * k, q)"}, {"b", "normal(0, 0.2)"}},
          .measurement = {{"y", "normal(0, r * (1 + 0.1 * a^2))"}, {"z", "normal(0.1, 0.4)"}}};
}

void expect_for_both_filters(const ModelSpec& spec) {
  for (const char* const filter : {"ekf", "ukf"}) expect_exact_gradient(spec, {filter});
}

TEST(Gradient, OfADiscreteModel) {
  ModelSpec spec =
      pair_with(
          "w ~ normal(0, r)\nnext(a) = k * sin(a) + b * u + w * b\nnext(b) = b + 0.2 * a * cos(t)")
          .spec();
  spec.accumulators = {{"b", {}}};
  expect_for_both_filters(spec);
  expect_exact_gradient(spec, {"ekf", {{"m", {}}}});
}

// The first sixteen go in lanes, the next cannot for a replicate, and the last leave lanes spare.
TEST(Likelihood, OfExperimentsSideBySideIsThatOfTheFilter) {
  const auto model = std::make_shared<const Model>(
      pair_with("next(a) = k * sin(a) + b * u\nnext(b) = b + 0.2 * a * cos(t)").spec());
  std::vector<Record> records;
  for (int k = 0; k < 42; ++k) {
    records.push_back(rough_record(*model, false, 1 + k * 7 % 23, k == 20 ? 1 : -1));
    for (double& time : records.back().times) time += k;
    for (double& input : records.back().inputs) input -= 0.02 * k;
    for (double& reading : records.back().measurements) reading += 0.01 * k;
  }
  for (const char* const filter : {"ekf", "ukf"}) {
    Parameters parameters(model, std::vector<Text>{{"m", {}}}, 42, {});
    FilterObjective objective(model, parameters, Options().set("likelihood", std::string(filter)));
    objective.select(records);
    RandomStream stream(RandomKey().for_purpose("point"));
    const Point point = objective.draw(stream);
    const double expected = objective.filtered(point, {});
    EXPECT_NEAR(objective.value(point), expected, 1e-10 * std::abs(expected)) << filter;
  }
}

TEST(Gradient, ThroughTheIntegrator) {
  expect_for_both_filters(pair_with("a' = -k * a * b + u\nb' = sin(a) - b").spec());
}

TEST(Gradient, AcrossAnEvent) {
  expect_exact_gradient(pair_with("a' = if(t > 2 + m, -k, 0.5) * a\nb' = a - b^3").spec(), {"ekf"});
}

TEST(Gradient, OfWhiteNoise) {
  ModelSpec spec = pair_with("a' = -k * a * b + u\nb' = sin(a) - b + q * b * w").spec();
  spec.white_noise = {{"w", {}}};
  expect_for_both_filters(spec);
}

TEST(Gradient, OfLinearEquationsInClosedForm) {
  ModelSpec spec =
      pair_with("a' = 300 * k * (b - a) + m * u\nb' = -k * b + 0.1 * a + q * w + u").spec();
  spec.white_noise = {{"w", {}}};
  spec.interpolate = {{"u", {}}};
  expect_for_both_filters(spec);
  std::swap(spec.interpolate, spec.impulses);
  expect_exact_gradient(spec, {"ekf"});
  expect_exact_gradient(pair_with("a' = b * u\nb' = -k * a + m * t").spec(), {"ekf"});
}

TEST(Gradient, OfOnePathUnderAnyLaw) {
  ModelText text = pair_with("a' = -k * a * b + u\nb' = sin(a) - b");
  text.prior[0].second = "1 + m^2";
  text.prior[1].second = "1";
  text.process.clear();
  for (const char* const law : {"laplace(0, r)", "student(3 + q, 0, r)", "normal(0, 0.3)"}) {
    SCOPED_TRACE(law);
    text.measurement[0].second = law;
    expect_exact_gradient(text.spec(), {.likelihood = "", .censored = true});
  }
  text.equations = "a' = -k * a\nb' = a - b\ny ~ negbinomial(a + b, 5 * q)\nz ~ poisson(r + b)";
  text.measurement.clear();
  expect_exact_gradient(text.spec(), {.likelihood = "", .whole_numbers = true});
}

}  // namespace
}  // namespace hindsight::fitting
