#include "estimators/horizon/uncertainty.hpp"

#include <algorithm>

#include "estimators/horizon/solvers/hinge.hpp"

namespace hindsight::horizon {
namespace {

bool is_open(const ScalarCost& cost) {
  return cost.smooth(cost.mean).weight * cost.sd * cost.sd < kLeastCurvature;
}

}  // namespace

bool Uncertainty::factor_stand_ins(const Window& window, const Linearization& equations,
                                   bool curved) {
  const int size = window.size();
  weights_.resize(size);
  slopes_.resize(size);
  for (int term = 0; term < size; ++term) {
    const ScalarCost& cost = *window.costs[term];
    StandIn normal = {cost.centre, cost.precision};
    if (cost.precision == 0 && (cost.is_density() || cost.is_equality())) {
      normal = cost.stand_in(window.values[term], equations.scale(window, term));
    }
    weights_[term] = normal.precision;
    slopes_[term] = normal.precision * (window.values[term] - normal.centre);
  }
  equations.add_stage_slopes(slopes_.data());
  if (factor(window, equations, curved)) return true;
  if (curved) return false;

  // A free term that broke its bound has no stand-in.
  const auto fill = [&](int first, int count) {
    for (int term = first; term < first + count; ++term) {
      if (weights_[term] == 0) weights_[term] = std::pow(window.costs[term]->sd, -2);
    }
  };
  fill(0, window.layout.variables);
  for (int stage = 0; stage < window.last(); ++stage) {
    fill(window.layout.noise(stage), window.layout.noises);
  }
  return factor(window, equations, false);
}

// Where rounding swamps the plain sweep, it swamps the curvature too.
bool Uncertainty::factor(const Window& window, const Linearization& equations, bool curved) {
  const double* const weights = weights_.data();
  if (!curved) return riccati_.factor_accurately(window, equations, weights);
  if (riccati_.factor(window, equations, weights, 1)) {
    if (riccati_.has_digits_left(window, equations)) return true;
  } else if (std::any_of(weights_.begin(), weights_.end(), [](double w) { return w < 0; }) ||
             (riccati_.factor(window, equations, weights, 0) &&
              riccati_.has_digits_left(window, equations))) {
    return false;
  }
  return riccati_.factor_square_root(window, equations, weights);
}

bool Uncertainty::factor_kkt(const Window& window, const Linearization& equations, bool curved) {
  weights_.resize(window.size());
  for (int term = 0; term < window.size(); ++term) {
    const ScalarCost& cost = *window.costs[term];
    weights_[term] = cost.precision;
    if (cost.precision > 0) continue;
    if (cost.general) {
      const Cost smooth = cost.smooth(window.values[term]);
      weights_[term] = curved ? smooth.curvature : smooth.weight;
    }
    if (!cost.has_hinge()) continue;
    const double scale = equations.scale(window, term);
    const double multiplier = std::abs(window.bound_multipliers[term]) * scale;
    visit_hinges(cost, term, scale, [&](const Hinge& hinge) {
      const double distance = std::abs(hinge.distance(window.values.data())) / scale;
      if (distance < 100 * kFeasibility &&
          (hinge.kind != Hinge::Kind::kBound || multiplier > distance)) {
        weights_[term] = 1 / (kEqualityVariance * scale * scale);
      }
    });
  }
  return factor(window, equations, curved);
}

bool Uncertainty::is_determined(const Window& window) const {
  for (int j = 0; j < window.layout.variables; ++j) {
    const double sd = window.costs[j]->sd;
    if (riccati_.arrival_pivot(j) * sd * sd < kLeastCurvature) return false;
  }
  return true;
}

const double* Uncertainty::slopes_to_go(const Window& window, const Linearization& equations,
                                        const double* slopes) {
  step_.resize(window.size());
  riccati_.sweep_back(window, equations, {weights_.data(), slopes, nullptr, step_.data()});
  return step_.data();
}

double Uncertainty::move_to_mean(Window& window, const Linearization& equations,
                                 const double* added) {
  for (int term = 0; added != nullptr && term < window.size(); ++term) slopes_[term] += added[term];
  step_.resize(window.size());
  riccati_.solve(window, equations,
                 {weights_.data(), slopes_.data(), equations.defects.data(), step_.data()});
  double cost = window.total_stage_cost();
  for (int term = 0; term < window.size(); ++term) {
    const double step = step_[term];
    const ScalarCost& own = *window.costs[term];
    if (weights_[term] > 0 && own.is_density()) cost += own.whole_value(window.values[term]);
    cost += (slopes_[term] + weights_[term] * step / 2) * step;
    window.values[term] += step;
  }
  return cost;
}

bool has_open_arrival(const Window& window) {
  return std::any_of(window.costs.begin(), window.costs.begin() + window.layout.variables,
                     [](const ScalarCost* cost) { return is_open(*cost); });
}

}  // namespace hindsight::horizon
