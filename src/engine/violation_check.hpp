// Whether a state lies outside a model's constraints by more than a solver's tolerance.
#pragma once

#include <optional>
#include <vector>

#include "model/evaluation/state_function.hpp"
#include "model/record.hpp"

namespace hindsight {

class ViolationCheck {
 public:
  explicit ViolationCheck(const Model& model);

  bool violated(const double* x, const Sample& at) {
    bool outside = false;
    for (const Limit& limit : limits_) outside |= limit.sign * x[limit.variable] > limit.most;
    return outside || (function_ && violates_general(x, {ConstRows(at.inputs.data()), &at.time}));
  }

  // Adds 1 for each lane that lies outside. See Needs for `per_lane`.
  void count(int lanes, ConstRows x, const Conditions& at, bool per_lane, double* counts);

 private:
  // A plain bound with its slack: sign * x[variable] <= most.
  struct Limit {
    int variable = 0;
    double sign = 1;
    double most = 0;
  };
  struct General {
    bool equality = false;
    std::vector<int> variables;  // Those it depends on, which set its scale.
  };

  bool violates_general(const double* x, const Conditions& at);

  std::vector<Limit> limits_;
  std::vector<General> general_;
  std::optional<StateFunction> function_;
  std::vector<double> values_;
  std::vector<double> point_;
  std::vector<double> outside_;
};

}  // namespace hindsight
