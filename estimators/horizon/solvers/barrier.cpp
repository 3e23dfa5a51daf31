#include "estimators/horizon/solvers/barrier.hpp"

#include <algorithm>

#include "numerics/dense/vector_math.hpp"

namespace hindsight::horizon {
namespace {

// A multiplier from an infeasible window is no guide to the next. This share of the penalty is the
// most that is carried over.
constexpr double kMostCarried = 1e-3;
// In units of the scale, what does not count as a change of the active set.
constexpr double kNegligibleMultiplier = 1e-5;
constexpr double kNegligibleGap = 1e-9;
// A scale that is too coarse by less still holds a constraint to 1e-4 of the right one.
constexpr double kStaleScale = 100;

bool touches(const Hinge& hinge, const double* values) {
  return hinge.kind == Hinge::Kind::kEquality ||
         (hinge.kind == Hinge::Kind::kBound && hinge.distance(values) < 0);
}

}  // namespace

[[gnu::flatten]] void Barrier::add(const ScalarCost& cost, int term, double scale, double mu,
                                   Window& window) {
  double& value = window.values[term];
  const auto carried = [&](const Hinge& hinge) {
    return std::clamp(hinge.sign * window.bound_multipliers[term], -kMostCarried * hinge.above,
                      kMostCarried * hinge.below);
  };
  const std::size_t first = elastics_.size();
  visit_hinges(cost, term, scale, [&](Hinge hinge) {
    if (hinge.kind != Hinge::Kind::kKink) {
      hinge.above *= steepness_;
      hinge.below *= steepness_;
    }
    elastics_.push_back({hinge});
    if (hinge.kind == Hinge::Kind::kEquality) value = hinge.at;
    if (hinge.kind != Hinge::Kind::kBound) return;
    const double distance = hinge.distance(window.values.data());
    double start = starting_distance(distance, carried(hinge), scale, cost.upper - cost.lower, mu);
    if (start == distance) return;
    start = std::max(start, 1e-15 * std::abs(hinge.at));
    value = hinge.at + hinge.sign * start;
  });
  for (std::size_t i = first; i < elastics_.size(); ++i) {
    Elastic& elastic = elastics_[i];
    const Hinge& hinge = elastic.hinge;
    const double distance = hinge.distance(window.values.data());
    if (hinge.kind == Hinge::Kind::kKink) {
      const double pull = hinge.above * std::abs(distance);
      const double near = (mu + mu * mu / (std::hypot(pull, mu) + pull)) / (2 * hinge.above);
      elastic.s = near + std::max(distance, 0.0);
      elastic.p = near - std::min(distance, 0.0);
      elastic.zs = mu / elastic.s;
      elastic.zp = mu / elastic.p;
      elastic.z = (elastic.zs - elastic.zp) / 2;
      continue;
    }
    elastic.z = carried(hinge);
    if (hinge.kind == Hinge::Kind::kBound) {
      elastic.z = std::min(std::max(elastic.z, mu / distance), hinge.below / 2);
    }
    elastic.zs = hinge.above + elastic.z;
    elastic.zp = hinge.below - elastic.z;
    elastic.p = mu / elastic.zp;
    elastic.s = elastic.p + distance;
  }
}

bool Barrier::add_lazy(const ScalarCost& cost, int term, double scale, Window& window) {
  const LazyBounds bounds = {term, cost.lower + kLeastMargin * scale,
                             cost.upper - kLeastMargin * scale};
  const double value = window.values[term];
  if (cost.kink.slope > 0 || !(value > bounds.lower && value < bounds.upper)) return false;
  lazy_.push_back(bounds);
  window.bound_multipliers[term] = 0;
  return true;
}

bool Barrier::crosses_lazy_bound(const double* values, const double* step) const {
  return std::any_of(lazy_.begin(), lazy_.end(), [&](const LazyBounds& bounds) {
    const double value = values[bounds.term] + step[bounds.term];
    return !(value > bounds.lower && value < bounds.upper);
  });
}

void Barrier::store_multipliers(Window& window) const {
  for (const Elastic& elastic : elastics_) window.bound_multipliers[elastic.hinge.term] = 0;
  for (const Elastic& elastic : elastics_) {
    window.bound_multipliers[elastic.hinge.term] += elastic.hinge.sign * elastic.z;
  }
}

HINDSIGHT_FUSED void Barrier::add_to_newton(const double* values, double mu, double* slopes,
                                            double* weights) {
  for (Elastic& elastic : elastics_) {
    const Hinge& hinge = elastic.hinge;
    const double both = 1 / (elastic.zs * elastic.zp);
    elastic.s_ratio = elastic.s * elastic.zp * both;
    elastic.p_ratio = elastic.p * elastic.zs * both;
    elastic.s_target = mu * elastic.zp * both;
    elastic.p_target = mu * elastic.zs * both;
    // The last term shortens the multiplier's step, and leaves the solution where it is.
    const double give = hinge.kind == Hinge::Kind::kBound ? kBoundVariance : kEqualityVariance;
    elastic.weight = 1 / (elastic.s_ratio + elastic.p_ratio + give * hinge.scale * hinge.scale);
    elastic.gap = hinge.distance(values) - elastic.s_target + elastic.p_target;
    slopes[hinge.term] -= hinge.sign * (elastic.z - elastic.weight * elastic.gap);
    weights[hinge.term] += elastic.weight;
  }
}

HINDSIGHT_FUSED StepLimits Barrier::fraction_to_boundary(const double* step) {
  StepLimits limits;
  const auto limit = [](double value, double change, double& share) {
    if (share * change < -kToBoundary * value) share = -kToBoundary * value / change;
  };
  for (Elastic& elastic : elastics_) {
    elastic.dz = -elastic.weight * (elastic.gap + elastic.hinge.sign * step[elastic.hinge.term]);
    elastic.ds = elastic.s_target - elastic.s - elastic.s_ratio * elastic.dz;
    elastic.dp = elastic.p_target - elastic.p + elastic.p_ratio * elastic.dz;
    limit(elastic.s, elastic.ds, limits.primal);
    limit(elastic.p, elastic.dp, limits.primal);
    limit(elastic.zs, elastic.dz, limits.dual);
    limit(elastic.zp, -elastic.dz, limits.dual);
    limits.squared_length +=
        (elastic.ds * elastic.ds * elastic.p_ratio + elastic.dp * elastic.dp * elastic.s_ratio) /
        (elastic.s_ratio * elastic.p_ratio);
  }
  return limits;
}

HINDSIGHT_FUSED double Barrier::cost(const double* values, double share, double mu) const {
  double sum = 0;
  double product = 1;  // One logarithm serves many hinges.
  for (const Elastic& elastic : elastics_) {
    const double s = elastic.s + share * elastic.ds;
    const double p = elastic.p + share * elastic.dp;
    sum += elastic.hinge.above * s + elastic.hinge.below * p -
           (elastic.z + elastic.dz) * (elastic.hinge.distance(values) - s + p);
    product *= (s * elastic.zs) * (p * elastic.zp);
    if (product < 1e-200 || product > 1e200) {
      sum -= mu * std::log(product);
      product = 1;
    }
  }
  return product == 1 ? sum : sum - mu * std::log(product);
}

void Barrier::move(double primal, double dual) {
  for (Elastic& elastic : elastics_) {
    elastic.s += primal * elastic.ds;
    elastic.p += primal * elastic.dp;
    elastic.z += dual * elastic.dz;
    elastic.zs += dual * elastic.dz;
    elastic.zp -= dual * elastic.dz;
  }
}

// Zero for what counts as feasible.
double Barrier::broken_by(const Elastic& elastic) {
  const Hinge& hinge = elastic.hinge;
  if (hinge.kind == Hinge::Kind::kKink) return 0;
  const double broken =
      hinge.kind == Hinge::Kind::kBound ? elastic.p - elastic.s : std::abs(elastic.p - elastic.s);
  return broken > kFeasibility * hinge.scale ? broken : 0;
}

double Barrier::violation() const {
  double sum = 0;
  for (const Elastic& elastic : elastics_) sum += elastic.hinge.below * broken_by(elastic);
  return sum;
}

bool Barrier::is_touched(const double* values) const {
  return std::any_of(elastics_.begin(), elastics_.end(),
                     [&](const Elastic& elastic) { return touches(elastic.hinge, values); });
}

bool Barrier::has_stale_scale(const Window& window, const Linearization& equations) const {
  return std::any_of(elastics_.begin(), elastics_.end(), [&](const Elastic& elastic) {
    const Hinge& hinge = elastic.hinge;
    return touches(hinge, window.values.data()) &&
           hinge.scale > kStaleScale * equations.scale(window, hinge.term);
  });
}

bool Barrier::is_saturated() const {
  return std::any_of(elastics_.begin(), elastics_.end(), [](const Elastic& elastic) {
    return broken_by(elastic) > 0 && 2 * std::abs(elastic.z) > elastic.hinge.below;
  });
}

bool Barrier::keeps_active_set(const double* step) const {
  return std::all_of(elastics_.begin(), elastics_.end(), [&](const Elastic& elastic) {
    const double change = elastic.hinge.sign * step[elastic.hinge.term];
    const double distance = elastic.s - elastic.p;
    const double pull = -elastic.weight * change;
    const double slack = kNegligibleMultiplier / elastic.hinge.scale;
    const bool stays_on_its_side =
        distance * (distance + change) > 0 ||
        std::abs(distance + change) < kNegligibleGap * elastic.hinge.scale;
    return stays_on_its_side && elastic.zs + pull > -slack && elastic.zp - pull > -slack;
  });
}

}  // namespace hindsight::horizon
