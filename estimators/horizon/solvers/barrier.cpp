#include "estimators/horizon/solvers/barrier.hpp"

#include <algorithm>

namespace hindsight::horizon {
namespace {

constexpr double kToBoundary = 0.999;
// A multiplier from an infeasible window is no guide to the next. This share of the penalty is the
// most that is carried over.
constexpr double kMostCarried = 1e-3;
// As a share of its scale, the least distance from a bound that does not hold the term.
constexpr double kLeastMargin = 1e-4;
// As kEqualityVariance. A bound gives less, since the model may not be defined beyond it.
constexpr double kBoundVariance = 1e-14;
// In units of the scale, what does not count as a change of the active set.
constexpr double kNegligiblePull = 1e-5;
constexpr double kNegligibleGap = 1e-9;

// Where a term starts, seen from its bound.
double starting_distance(double distance, double multiplier, double scale, double room, double mu) {
  double margin = std::min(std::sqrt(mu) * scale, room / 4);
  if (multiplier * scale * scale > std::abs(distance)) {
    margin = std::min(margin, mu / multiplier);
  } else {
    margin = std::min(margin, std::max(std::abs(distance), kLeastMargin * scale));
  }
  return std::max(distance, margin);
}

}  // namespace

void Barrier::add(const ScalarCost& cost, int term, double scale, double mu, Window& window) {
  double& value = window.values[term];
  const auto carried = [&](const Hinge& hinge) {
    return std::clamp(hinge.sign * window.bound_multipliers[term], -kMostCarried * hinge.above,
                      kMostCarried * hinge.below);
  };
  const std::size_t first = splits_.size();
  visit_hinges(cost, term, scale, [&](const Hinge& hinge) {
    splits_.push_back({hinge});
    if (hinge.kind == Hinge::Kind::kEquality) value = hinge.at;
    if (hinge.kind != Hinge::Kind::kBound) return;
    const double distance = hinge.distance(window.values.data());
    double start = starting_distance(distance, carried(hinge), scale, cost.upper - cost.lower, mu);
    if (start == distance) return;
    start = std::max(start, 1e-15 * std::abs(hinge.at));
    value = hinge.at + hinge.sign * start;
  });
  for (std::size_t i = first; i < splits_.size(); ++i) {
    Split& split = splits_[i];
    const Hinge& hinge = split.hinge;
    const double distance = hinge.distance(window.values.data());
    if (hinge.kind == Hinge::Kind::kKink) {
      const double pull = hinge.above * std::abs(distance);
      const double near = (mu + mu * mu / (std::hypot(pull, mu) + pull)) / (2 * hinge.above);
      split.s = near + std::max(distance, 0.0);
      split.p = near - std::min(distance, 0.0);
      split.zs = mu / split.s;
      split.zp = mu / split.p;
      split.z = (split.zs - split.zp) / 2;
      continue;
    }
    split.z = carried(hinge);
    if (hinge.kind == Hinge::Kind::kBound) {
      split.z = std::min(std::max(split.z, mu / distance), hinge.below / 2);
    }
    split.zs = hinge.above + split.z;
    split.zp = hinge.below - split.z;
    split.p = mu / split.zp;
    split.s = split.p + distance;
  }
}

bool Barrier::add_dormant(const ScalarCost& cost, int term, double scale, Window& window) {
  const Dormant bounds = {term, cost.lower + kLeastMargin * scale,
                          cost.upper - kLeastMargin * scale};
  const double value = window.values[term];
  if (cost.kink.slope > 0 || !(value > bounds.lower && value < bounds.upper)) return false;
  dormant_.push_back(bounds);
  window.bound_multipliers[term] = 0;
  return true;
}

bool Barrier::wakes(const double* values, const double* step) const {
  return std::any_of(dormant_.begin(), dormant_.end(), [&](const Dormant& bounds) {
    const double value = values[bounds.term] + step[bounds.term];
    return !(value > bounds.lower && value < bounds.upper);
  });
}

void Barrier::store_multipliers(Window& window) const {
  for (const Split& split : splits_) window.bound_multipliers[split.hinge.term] = 0;
  for (const Split& split : splits_) {
    window.bound_multipliers[split.hinge.term] += split.hinge.sign * split.z;
  }
}

void Barrier::add_to_newton(const double* values, double mu, double* slopes, double* weights) {
  for (Split& split : splits_) {
    const Hinge& hinge = split.hinge;
    const double both = 1 / (split.zs * split.zp);
    split.s_ratio = split.s * split.zp * both;
    split.p_ratio = split.p * split.zs * both;
    split.s_target = mu * split.zp * both;
    split.p_target = mu * split.zs * both;
    // The last term shortens the multiplier's step, and leaves the solution where it is.
    const double give = hinge.kind == Hinge::Kind::kBound ? kBoundVariance : kEqualityVariance;
    split.weight = 1 / (split.s_ratio + split.p_ratio + give * hinge.scale * hinge.scale);
    split.gap = hinge.distance(values) - split.s_target + split.p_target;
    slopes[hinge.term] -= hinge.sign * (split.z - split.weight * split.gap);
    weights[hinge.term] += split.weight;
  }
}

Barrier::Reach Barrier::follow(const double* step) {
  Reach reach;
  const auto limit = [](double value, double change, double& share) {
    if (share * change < -kToBoundary * value) share = -kToBoundary * value / change;
  };
  for (Split& split : splits_) {
    split.dz = -split.weight * (split.gap + split.hinge.sign * step[split.hinge.term]);
    split.ds = split.s_target - split.s - split.s_ratio * split.dz;
    split.dp = split.p_target - split.p + split.p_ratio * split.dz;
    limit(split.s, split.ds, reach.primal);
    limit(split.p, split.dp, reach.primal);
    limit(split.zs, split.dz, reach.dual);
    limit(split.zp, -split.dz, reach.dual);
    reach.squared_length +=
        (split.ds * split.ds * split.p_ratio + split.dp * split.dp * split.s_ratio) /
        (split.s_ratio * split.p_ratio);
  }
  return reach;
}

double Barrier::cost(const double* values, double share, double mu) const {
  double sum = 0;
  double product = 1;  // One logarithm serves many hinges.
  for (const Split& split : splits_) {
    const double s = split.s + share * split.ds;
    const double p = split.p + share * split.dp;
    sum += split.hinge.above * s + split.hinge.below * p -
           (split.z + split.dz) * (split.hinge.distance(values) - s + p);
    product *= (s * split.zs) * (p * split.zp);
    if (product < 1e-200 || product > 1e200) {
      sum -= mu * std::log(product);
      product = 1;
    }
  }
  return product == 1 ? sum : sum - mu * std::log(product);
}

void Barrier::move(double primal, double dual) {
  for (Split& split : splits_) {
    split.s += primal * split.ds;
    split.p += primal * split.dp;
    split.z += dual * split.dz;
    split.zs += dual * split.dz;
    split.zp -= dual * split.dz;
  }
}

double Barrier::violation() const {
  double sum = 0;
  for (const Split& split : splits_) {
    const Hinge& hinge = split.hinge;
    if (hinge.kind == Hinge::Kind::kKink) continue;
    const double broken =
        hinge.kind == Hinge::Kind::kBound ? split.p - split.s : std::abs(split.p - split.s);
    if (broken > kFeasibility * hinge.scale) sum += hinge.below * broken;
  }
  return sum;
}

bool Barrier::keeps_active_set(const double* step) const {
  return std::all_of(splits_.begin(), splits_.end(), [&](const Split& split) {
    const double change = split.hinge.sign * step[split.hinge.term];
    const double distance = split.s - split.p;
    const double pull = -split.weight * change;
    const double slack = kNegligiblePull / split.hinge.scale;
    const bool stays_on_its_side = distance * (distance + change) > 0 ||
                                   std::abs(distance + change) < kNegligibleGap * split.hinge.scale;
    return stays_on_its_side && split.zs + pull > -slack && split.zp - pull > -slack;
  });
}

}  // namespace hindsight::horizon
