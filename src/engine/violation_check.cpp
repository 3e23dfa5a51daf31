#include "src/engine/violation_check.hpp"

#include <algorithm>
#include <cmath>

namespace hindsight {
namespace {

double slack(double scale) { return 1e-9 + 1e-6 * scale; }

}  // namespace

ViolationCheck::ViolationCheck(const Model& model) : point_(model.size()) {
  std::vector<Expr> values;
  for (const Constraint& constraint : model.constraints) {
    if (constraint.bounded >= 0 && !constraint.equality) {
      const double sign = constraint.upper ? 1 : -1;
      limits_.push_back(
          {constraint.bounded, sign, sign * constraint.bound + slack(std::abs(constraint.bound))});
    } else {
      general_.push_back({constraint.equality, {}});
      values.push_back(constraint.value);
    }
  }
  if (values.empty()) return;
  StateFunction& function = function_.emplace(model, values, Needs{});
  values_.resize(values.size());
  for (int row = 0; row < function.size(); ++row) {
    for (int variable = 0; variable < model.size(); ++variable) {
      if (function.depends(row, variable)) general_[row].variables.push_back(variable);
    }
  }
}

void ViolationCheck::count(int lanes, ConstRows x, const Conditions& at, bool per_lane,
                           double* counts) {
  if (limits_.empty() && !function_) return;
  outside_.assign(lanes, 0.0);
  double* const outside = outside_.data();
  for (const Limit limit : limits_) {
    const double* const values = x[limit.variable];
#pragma omp simd
    for (int lane = 0; lane < lanes; ++lane)
      outside[lane] += limit.sign * values[lane] > limit.most ? 1.0 : 0.0;
  }
  for (int lane = 0; function_ && lane < lanes; ++lane) {
    copy_rows(static_cast<int>(point_.size()), 1, x.from(0, lane), {point_.data()});
    const int own = per_lane ? lane : 0;
    outside[lane] +=
        violates_general(point_.data(), {at.inputs.from(0, own), at.time + own}) ? 1 : 0;
  }
#pragma omp simd
  for (int lane = 0; lane < lanes; ++lane) counts[lane] += outside[lane] > 0 ? 1.0 : 0.0;
}

bool ViolationCheck::violates_general(const double* x, const Conditions& at) {
  function_->evaluate(1, ConstRows(x), at, {values_.data()});
  for (std::size_t row = 0; row < general_.size(); ++row) {
    double scale = 0;
    for (const int variable : general_[row].variables) {
      scale = std::max(scale, std::abs(x[variable]));
    }
    const double excess = general_[row].equality ? std::abs(values_[row]) : -values_[row];
    if (!(excess <= slack(scale))) return true;
  }
  return false;
}

}  // namespace hindsight
