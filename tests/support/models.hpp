// Models for tests, written as briefly as in a job file.
#pragma once

#include <string>
#include <utility>
#include <vector>

#include "model/model.hpp"

namespace hindsight::testing {

// Use designated initialisers, in this order. Lists of names are separated by spaces.
struct ModelText {
  using Table = std::vector<std::pair<std::string, std::string>>;

  double dt = 1;
  std::string states{};
  std::string parameters{};
  std::string algebraic{};
  std::string inputs{};
  std::string outputs{};
  std::string track{};
  std::vector<std::pair<std::string, double>> constants{};
  std::string equations{};
  std::vector<std::string> constraints{};
  Table prior{};
  Table process{};
  Table measurement{};

  ModelSpec spec() const;
  ModelPtr build() const { return std::make_shared<const Model>(spec()); }
};

// x[k+1] = x[k] + w, y = x + v, with standard normal prior and noise.
ModelText random_walk();
// Two coupled linear states with an input and two outputs.
ModelText linear_pair();
// 2A -> B from a poor prior with pA, pB >= 0, as differential equations or as their exact solution.
ModelText batch_reactor(bool continuous);

}  // namespace hindsight::testing
