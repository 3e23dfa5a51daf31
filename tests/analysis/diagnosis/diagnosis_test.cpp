#include "analysis/diagnosis/diagnosis.hpp"

#include <gmock/gmock.h>

#include "estimators/methods.hpp"
#include "integrators/time/transition.hpp"
#include "tests/support/models.hpp"

namespace hindsight::diagnosis {
namespace {

using ::testing::Contains;
using ::testing::DoubleNear;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using testing::ModelText;
using ::testing::Pointwise;

// Of a model without inputs, from x without noise.
Question question_of(const ModelText& text, Point x, int steps) {
  Question question = {text.build(), text.build(), {}, true, {}};
  const Model& model = *question.model;
  Transition transition(model, {});
  StateFunction outputs(model, model.outputs, {});
  Record& record = question.trajectory.record;
  record.output_count = model.output_count();
  record.measurements.resize(steps * record.output_count);
  for (int step = 0; step < steps; ++step) {
    const Conditions now = {{}, &record.times.emplace_back(step * model.dt)};
    const Point& at = question.trajectory.points.emplace_back(x);
    outputs.evaluate(1, ConstRows(at.data()), now,
                     {&record.measurements[step * record.output_count]});
    transition.advance(1, ConstRows(at.data()), {}, {now, &model.dt}, {x.data()});
  }
  return question;
}

ModelText three_species(double dilution) {
  const std::string noise = "normal(0, 0.001)";
  return {.dt = 0.25,
          .states = "a b c",
          .outputs = "y",
          .constants = {{"q", dilution}, {"k2", 0.05}, {"k4", 0.01}, {"wa", 32.84}, {"w", 32.84}},
          .equations = R"(r1 = 0.5 * a - k2 * b * c
                          r2 = 0.2 * b^2 - k4 * c
                          a' = q * (0.5 - a) - r1
                          b' = q * (0.05 - b) + r1 - 2 * r2
                          c' = -q * c + r1 + r2
                          y = wa * a + w * (b + c))",
          .constraints = {"a >= 0", "b >= 0", "c >= 0"},
          .prior = {{"a", "normal(0, 0.5)"}, {"b", "normal(0, 0.5)"}, {"c", "normal(4, 0.5)"}},
          .process = {{"a", noise}, {"b", noise}, {"c", noise}},
          .measurement = {{"y", "normal(0, 0.25)"}}};
}

Diagnosis diagnose_reactor(const ModelText& text) {
  Question question = question_of(text, {0.5, 0.05, 0}, 121);
  question.stoichiometry = {{-1, 1, 1}, {0, -2, 1}};
  return diagnose(question);
}

auto near(const Point& point) { return Pointwise(DoubleNear(1e-5), point); }

TEST(Gramian, IsTheSumOfItsDefinition) {
  const ModelText text = {.states = "a b",
                          .outputs = "y",
                          .equations = "next(a) = a\nnext(b) = 0.5 * b\ny = a + b",
                          .prior = {{"a", "normal(0, 2)"}, {"b", "normal(0, 3)"}},
                          .measurement = {{"y", "normal(0, 0.5)"}}};
  Question question = question_of(text, {1, 1}, 4);
  question.trajectory.record.measurements[1] = NAN;
  const double aa = 16 * 3;
  const double ab = 24 * (1 + 0.25 + 0.125);
  const double bb = 36 * (1 + 0.0625 + 0.015625);
  const double half_gap = std::hypot((aa - bb) / 2, ab);
  const Gramian gramian = diagnose(question).whole;
  EXPECT_NEAR(gramian.directions.at(0).gain, (aa + bb) / 2 - half_gap, 1e-8);
  EXPECT_NEAR(gramian.directions.at(1).gain, (aa + bb) / 2 + half_gap, 1e-8);
}

TEST(Gramian, NamesWhatIsNeverSeen) {
  const ModelText text = {
      .states = "a b c",
      .outputs = "y",
      .equations = "a' = 0\nb' = 0\nc' = -c\ny = a + b + c",
      .prior = {{"a", "normal(0, 1)"}, {"b", "normal(0, 1)"}, {"c", "normal(0, 1)"}},
      .measurement = {{"y", "normal(0, 0.01)"}}};
  const Diagnosis found = diagnose(question_of(text, {1, 2, 3}, 20));
  EXPECT_EQ(found.whole.condition(), INFINITY);
  EXPECT_THAT(advise(*text.build(), found), Contains(HasSubstr("nothing about 0.71 a - 0.71 b.")));
  const Rest rest = found.rest.value_or(Rest());
  ASSERT_EQ(rest.states.size(), 1U);
  EXPECT_THAT(rest.states[0].varying, ElementsAre(0, 1));
}

// The steady states solve 2 b^3 + 20 b^2 + b = y / RT, with c = 20 b^2 and a = 2 b^3.
TEST(SteadyStates, OfTheBatchReactorAreTheRootsOfItsCubic) {
  const Diagnosis found = diagnose_reactor(three_species(0));
  const Rest rest = found.rest.value_or(Rest());
  ASSERT_EQ(rest.states.size(), 3U);
  EXPECT_THAT(rest.states[0].at, near({0.01214, 0.18242, 0.66558}));
  EXPECT_THAT(rest.states[1].at, near({-0.02664, -0.23705, 1.12383}));
  EXPECT_NEAR(rest.states[0].at[1] + rest.states[1].at[1] + rest.states[2].at[1], -10, 1e-6);
  for (const SteadyState& state : rest.states) EXPECT_EQ(state.feasible, state.is_plants);
  EXPECT_THAT(rest.filter_states.at(1).state.at, near(rest.states[1].at));
  EXPECT_EQ(rest.filter_states.at(1).stability, Stability::kStable);
  const RankConditions counts = found.rank_conditions.value_or(RankConditions());
  EXPECT_TRUE(counts.batch && counts.allows_several());
  EXPECT_TRUE(found.rehearsal.value_or(Rehearsal()).fails());
}

TEST(SteadyStates, OfTheFilterInTheStirredTankAreWhereItGoes) {
  const ModelText text = three_species(0.01);
  const Diagnosis found = diagnose_reactor(text);
  const Rest rest = found.rest.value_or(Rest());
  ASSERT_EQ(rest.states.size(), 1U);
  EXPECT_THAT(rest.states[0].at, near({0.02241, 0.20057, 0.64110}));
  ASSERT_GE(rest.filter_states.size(), 3U);
  EXPECT_EQ(rest.filter_states[0].stability, Stability::kStable);
  EXPECT_THAT(rest.filter_states[1].state.at, near({-0.00358, -0.07183, 0.94531}));
  EXPECT_EQ(rest.filter_states[1].stability, Stability::kUnstable);
  const FilterSteadyState& trap = rest.filter_states[2];
  EXPECT_THAT(trap.state.at, near({-0.01524, -0.20685, 1.08821}));
  EXPECT_EQ(trap.stability, Stability::kStable);
  const RankConditions counts = found.rank_conditions.value_or(RankConditions());
  EXPECT_TRUE(!counts.batch && counts.allows_several());
  EXPECT_THAT(advise(*text.build(), found), Contains(HasSubstr("settle outside the constraints")));

  const auto filter = make_estimator({"ekf", {}}, text.build(), {});
  filter->start({});
  Point last;
  for (int step = 0; step < 6000; ++step) {
    if (step > 0) filter->predict({0, text.dt, {}});
    last = filter->correct({step, 0, {}, rest.measurement}).mean;
  }
  EXPECT_THAT(last, near(trap.state.at));
}

TEST(SteadyStates, SeveralCanBeFeasible) {
  ModelText text = three_species(0);
  text.constants = {{"q", 0}, {"k2", 0.4}, {"k4", 0.1}, {"wa", -1}, {"w", 1}};
  const Diagnosis found = diagnose_reactor(text);
  std::vector<bool> feasible;
  for (const SteadyState& state : found.rest.value_or(Rest()).states)
    feasible.push_back(state.feasible);
  EXPECT_THAT(feasible, ::testing::UnorderedElementsAre(true, true, false));
  EXPECT_THAT(advise(*text.build(), found), Contains(HasSubstr("meets the constraints")));
}

TEST(SteadyStates, ADoubleRootIsOneState) {
  for (const bool continuous : {true, false}) {
    const Rest rest = diagnose(question_of(testing::batch_reactor(continuous), {3, 1}, 101))
                          .rest.value_or(Rest());
    ASSERT_EQ(rest.states.size(), 1U) << continuous;
    EXPECT_THAT(rest.states[0].at, near({0, 2.5}));
    EXPECT_TRUE(rest.states[0].varying.empty() && rest.states[0].feasible);
  }
}

TEST(SteadyStates, TheRandomWalksFilterContractsByItsKnownRate) {
  const Diagnosis found = diagnose(question_of(testing::random_walk(), {2}, 10));
  const Rest rest = found.rest.value_or(Rest());
  ASSERT_EQ(rest.filter_states.size(), 1U);
  EXPECT_NEAR(rest.filter_states[0].spectral_radius, (3 - std::sqrt(5)) / 2, 1e-9);
  EXPECT_THAT(advise(*testing::random_walk().build(), found),
              ElementsAre(HasSubstr("Nothing found")));
}

TEST(SteadyStates, AreNotClaimedForAPlantThatNeverRests) {
  for (const char* rate : {"-a", "-a - b + sin(t)", "1"}) {
    const ModelText text = {.states = "a b",
                            .outputs = "y",
                            .equations = std::string("y = a\na' = b\nb' = ") + rate,
                            .prior = {{"a", "normal(0, 1)"}, {"b", "normal(0, 1)"}},
                            .measurement = {{"y", "student(1, 0, 1)"}}};
    const Diagnosis found = diagnose(question_of(text, {1, 0}, 10));
    EXPECT_FALSE(found.rest.has_value()) << rate;
    EXPECT_TRUE(std::isfinite(found.whole.condition()));
  }
}

TEST(RankConditions, ARatioCountsAsLinear) {
  Question question =
      question_of({.states = "a b",
                   .outputs = "share product",
                   .equations = "a' = b - a\nb' = a - b\nshare = a / (a + b)\nproduct = a * b",
                   .prior = {{"a", "normal(1, 1)"}, {"b", "normal(1, 1)"}},
                   .measurement = {{"share", "normal(0, 1)"}, {"product", "0"}}},
                  {1, 2}, 5);
  question.stoichiometry = {{-1, 1}, {2, -2}};
  const RankConditions counts = diagnose(question).rank_conditions.value_or(RankConditions());
  EXPECT_EQ(counts.rank, 1);
  EXPECT_EQ(counts.linear_outputs, 1);
}

}  // namespace
}  // namespace hindsight::diagnosis
