#include "estimators/horizon/solvers/smooth_costs.hpp"

#include "numerics/dense/vector_math.hpp"

namespace hindsight::horizon {

void SmoothCosts::load(const Window& window) {
  const int size = window.size();
  centres_.resize(size);
  precisions_.resize(size);
  general_.clear();
  hinged_.clear();
  for (int term = 0; term < size; ++term) {
    const ScalarCost& cost = *window.costs[term];
    centres_[term] = cost.centre;
    precisions_[term] = cost.precision;
    if (cost.precision > 0) continue;
    if (cost.general) general_.push_back({term, cost.general.get()});
    if (cost.has_hinge()) hinged_.push_back(term);
  }
}

HINDSIGHT_FUSED double SmoothCosts::evaluate(const double* values, double* slopes,
                                             double* weights) {
  const double* const centres = centres_.data();
  const double* const precisions = precisions_.data();
  const std::size_t size = centres_.size();
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (std::size_t term = 0; term < size; ++term) {
    const double distance = values[term] - centres[term];
    weights[term] = precisions[term];
    slopes[term] = precisions[term] * distance;
    sum += slopes[term] * distance;
  }
  sum /= 2;
  for (General& general : general_) {
    const Cost cost = general.distribution->smooth_cost(values[general.term]);
    sum += cost.value;
    slopes[general.term] = cost.slope;
    weights[general.term] = cost.weight;
    general.excess = cost.curvature - cost.weight;
  }
  return sum;
}

void SmoothCosts::blend(double share, double* weights) const {
  for (const General& general : general_) weights[general.term] += share * general.excess;
}

}  // namespace hindsight::horizon
