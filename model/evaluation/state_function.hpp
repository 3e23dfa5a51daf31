// Expressions of the state, such as outputs or constraints, over a batch and with exact
// derivatives.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "model/model.hpp"
#include "numerics/dense/rows.hpp"

namespace hindsight {

// What an evaluator is built for. Each kernel costs compile time, so ask only for what you use.
struct Needs {
  int order = 0;  // 0: values; 1: Jacobians too; 2: second derivatives too.
  int lanes = 1;  // The usual count. It sizes the workspace; a larger count is worked in pieces.
  bool per_lane = false;  // Lanes have their own inputs and times. Otherwise lane 0's serve all.
  // An integrator keeps counts that are multiples of this so, as lanes finish. Compilers round the
  // tail of a vector loop otherwise, and a lane's last digits would follow from its neighbours.
  int whole_vector = 1;
  // The lanes of a call belong to one run, so an integrator may carry its pivots from one to the
  // next.
  bool one_trajectory = false;
};

// The known quantities of a call. See Needs::per_lane.
struct Conditions {
  ConstRows inputs;
  const double* time = nullptr;
};

// Results are NaN where the algebraic equations have no solution. No call allocates.
class StateFunction {
 public:
  StateFunction(const Model& model, std::span<const Expr> values, const Needs& needs);
  StateFunction(StateFunction&&) noexcept;
  StateFunction& operator=(StateFunction&&) noexcept;
  ~StateFunction();

  int size() const;
  // Whether value `row` can depend on variable `column`.
  bool depends(int row, int column) const;
  // The model's constants, which the caller may change between calls.
  std::span<double> constants();

  void evaluate(int count, ConstRows x, const Conditions& at, Rows values);
  // Row i + j * size() of `jacobian` is d value[i] / d x[j]: column-major, as Eigen maps it.
  void linearize(int count, ConstRows x, const Conditions& at, Rows values, Rows jacobian);
  // The Hessian of the sum of weights[i] * value[i], whole and column-major.
  void curvature(int count, ConstRows x, const Conditions& at, ConstRows weights, Rows hessian);

 private:
  struct Implementation;
  std::unique_ptr<Implementation> implementation_;
};

}  // namespace hindsight
