#include "tests/support/models.hpp"

#include <sstream>

namespace hindsight::testing {
namespace {

Text text(const std::string& words) { return {words, {"test.toml", 1}}; }

std::vector<Text> names(const std::string& list) {
  std::vector<Text> result;
  std::istringstream words(list);
  for (std::string word; words >> word;) result.push_back(text(word));
  return result;
}

std::vector<DistributionSpec> distributions(const ModelText::Table& table) {
  std::vector<DistributionSpec> result;
  for (const auto& [key, value] : table) result.push_back({text(key), text(value), {}, {}, 0});
  return result;
}

}  // namespace

ModelSpec ModelText::spec() const {
  ModelSpec result;
  result.source = {"test.toml", 1};
  result.dt = dt;
  result.states = names(states);
  result.parameters = names(parameters);
  result.algebraic = names(algebraic);
  result.inputs = names(inputs);
  result.outputs = names(outputs);
  result.track = names(track);
  for (const auto& [name, value] : constants) result.constants.push_back({text(name), {value}});
  result.equations = text(equations);
  for (const std::string& constraint : constraints) result.constraints.push_back(text(constraint));
  result.prior = distributions(prior);
  result.process_noise = distributions(process);
  result.measurement_noise = distributions(measurement);
  return result;
}

ModelText random_walk() {
  return {.states = "x",
          .outputs = "y",
          .equations = "next(x) = x\ny = x",
          .prior = {{"x", "normal(0, 1)"}},
          .process = {{"x", "normal(0, 1)"}},
          .measurement = {{"y", "normal(0, 1)"}}};
}

ModelText linear_pair() {
  return {.states = "a b",
          .inputs = "u",
          .outputs = "first total",
          .equations =
              "next(a) = 0.94 * a + 0.09 * b + u\nnext(b) = 0.06 * a + 0.7 * b\n"
              "first = a\ntotal = a + b",
          .prior = {{"a", "normal(1, 2)"}, {"b", "normal(-1, 2)"}},
          .process = {{"a", "normal(0.05, 0.2)"}, {"b", "normal(0, 0.3)"}},
          .measurement = {{"first", "normal(0.1, 0.3)"}, {"total", "normal(0, 0.5)"}}};
}

ModelText batch_reactor(bool continuous) {
  return {.dt = 0.1,
          .states = "pA pB",
          .outputs = "P",
          .constants = {{"k", 0.16}},
          .equations = continuous ? "r = k * pA^2\npA' = -2 * r\npB' = r\nP = pA + pB"
                                  : "d = 1 + 2 * k * dt * pA\nnext(pA) = pA / d\n"
                                    "next(pB) = pB + k * dt * pA^2 / d\nP = pA + pB",
          .constraints = {"pA >= 0", "pB >= 0"},
          .prior = {{"pA", "normal(0.1, 6)"}, {"pB", "normal(4.5, 6)"}},
          .process = {{"pA", "normal(0, 0.001)"}, {"pB", "normal(0, 0.001)"}},
          .measurement = {{"P", "normal(0, 0.1)"}}};
}

}  // namespace hindsight::testing
