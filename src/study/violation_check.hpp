// Whether a state lies outside a model's constraints by more than a solver's tolerance.
#pragma once

#include <optional>
#include <vector>

#include "model/record.hpp"
#include "model/state_function.hpp"

namespace hindsight {

class ViolationCheck {
 public:
  explicit ViolationCheck(const Model& model);

  bool violated(const double* x, const Sample& at);

 private:
  struct General {
    bool equality = false;
    std::vector<int> variables;  // Those it depends on, which set its scale.
  };

  std::vector<Constraint> bounds_;
  std::vector<General> general_;
  std::optional<StateFunction> function_;
  std::vector<double> values_;
};

}  // namespace hindsight
