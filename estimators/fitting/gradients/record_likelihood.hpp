// The log likelihood of one record, with its exact gradient in the fitted parameters.
#pragma once

#include <memory>
#include <span>

#include "model/model.hpp"
#include "numerics/dense/rows.hpp"

namespace hindsight::fitting {

// A step mostly waits for its divisions and roots, so a few more vectors come at little cost.
inline constexpr int kValueLanes = 16;

class RecordLikelihood {
 public:
  virtual ~RecordLikelihood() = default;

  // An empty `gradient` asks for the value alone. A result that is not finite says nothing: the
  // filter itself must then be asked.
  virtual double evaluate(const Record& record, std::span<const double> parameters,
                          std::span<double> gradient) = 0;

  // Whether several sets of parameters can go through the record together, one to a lane.
  virtual bool has_lanes() const { return false; }
  virtual void add_lanes(const Record& /*record*/, const Batch& /*parameters*/,
                         std::span<double> /*sums*/) {}
  // The same for up to kValueLanes records, each with its own lane of parameters. False, with no
  // values, if they are quicker one by one.
  virtual bool evaluate_together(std::span<const Record> /*records*/, const Batch& /*parameters*/,
                                 std::span<double> /*values*/) {
    return false;
  }
};

// A model in which `fitted` are variables, and the same in which they are inputs.
struct FittedModel {
  ModelPtr whole;
  ModelPtr given;
  std::vector<int> fitted;
};

// Where the parameters fix the states.
std::unique_ptr<RecordLikelihood> make_path_likelihood(const FittedModel& model);
// Of the extended or the unscented filter. Null for a model that is too large to write out, or
// whose sensors read algebraic variables.
std::unique_ptr<RecordLikelihood> make_kalman_likelihood(const FittedModel& model, bool unscented);

}  // namespace hindsight::fitting
