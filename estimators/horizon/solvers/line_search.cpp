// The interior-point method's line search and its merit. Lengths are in squared sds.
#include <algorithm>

#include "estimators/horizon/solvers/interior_point.hpp"
#include "numerics/dense/vector_math.hpp"

namespace hindsight::horizon {
namespace {

// A search that has cut the step to less has met a kink, and a new plane gains more than going on.
constexpr double kNullStep = 1e-3;

}  // namespace

HINDSIGHT_FUSED double InteriorPoint::defect_merit(const Window& window, double penalty) const {
  const double* const defects = equations_.defects.data();
  const double* const multipliers = window.defect_multipliers.data();
  const int size = window.size();
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (int term = 0; term < size; ++term) {
    const double work = multipliers[term] * defects[term];
    sum += work + penalty * std::abs(work);
  }
  return sum;
}

// The weights are alike in all stages, and fall only by halves (Powell's rule).
bool InteriorPoint::guard_against_runaway(const Window& window, const Step& step) {
  const Layout layout = window.layout;
  if (!progress_.has_grown) {
    if (step.length < std::max(progress_.last_length, kRunawayLength)) return false;
    progress_.has_grown = true;
    guard_weights_.assign(layout.variables, 0.0);
  }
  for (int i = 0; i < layout.variables; ++i) {
    double largest = 0;
    for (int term = layout.state(0) + i; term < window.size(); term += layout.width()) {
      largest = std::max(largest, std::abs(window.defect_multipliers[term]));
    }
    guard_weights_[i] = std::max(largest, (guard_weights_[i] + largest) / 2);
  }
  return step.length > kRunawayLength;
}

double InteriorPoint::guard_merit(const Window& window) const {
  double sum = 0;
  for (int stage = 0; stage < window.stages; ++stage) {
    const double* const defects = &equations_.defects[window.layout.state(stage)];
    for (int i = 0; i < window.layout.variables; ++i)
      sum += guard_weights_[i] * std::abs(defects[i]);
  }
  return sum;
}

double InteriorPoint::line_search(Window& window, const Step& step) {
  const bool checked = step.length > kUnchecked;
  const double penalty = defect_penalty(progress_.iteration);
  const bool is_guarded = guard_against_runaway(window, step);
  const auto merit = [&](double share) {
    return cost_ + barrier_.cost(window.values.data(), share, mu_) + defect_merit(window, penalty) +
           (is_guarded ? guard_merit(window) : 0);
  };
  const double start = checked ? merit(0) : 0;
  double share = step.limits.primal;
  if (is_guarded) share = std::min(share, trusted_share(step, progress_.last_taken));
  if (uses_planes()) planes_.add(window, equations_, 0);
  for (int backtrack = 0; backtrack < kMostBacktracks && !budget_.is_spent(); ++backtrack) {
    set_values(window, share);
    if (!evaluate_equations(window, true) || !evaluate_costs(window)) {
      if (--failures_left_ < 0) break;
      share /= 4;
      continue;
    }
    if (!checked) return share;
    const double rise = merit(share) - start;
    const double expected = share * step.length;
    if (is_sufficient(start, rise, expected)) return share;
    if (uses_planes()) {
      planes_.add(window, equations_, share * std::sqrt(step.length));
      if (share < kNullStep * step.limits.primal) break;
    }
    share *= backtracking_factor(rise, expected);
  }
  window.values = origin_;
  evaluate_equations(window, true);
  evaluate_costs(window);
  return 0;
}

}  // namespace hindsight::horizon
