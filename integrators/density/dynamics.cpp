#include "integrators/density/dynamics.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "integrators/density/lattice.hpp"

namespace hindsight::density {
namespace {

constexpr int kLanes = 64;
// A quantile further out than this many standard deviations is lost to rounding.
constexpr double kFarthest = 7.5;

// Stieltjes' procedure, on a fine discretisation of the distribution.
Rule own_rule(const Distribution& distribution, const Bulk& bulk, int order) {
  constexpr int kHalf = 140;
  constexpr double kSpacing = 0.05;
  std::vector<double> x;
  std::vector<double> current;  // An orthonormal polynomial, times the root of the weight.
  for (int i = -kHalf; i <= kHalf; ++i) {
    const double z = i * kSpacing;
    x.push_back((matching_value(distribution, z) - bulk.centre) / bulk.width);
    current.push_back(std::sqrt(kSpacing * std::exp(-z * z / 2) / std::sqrt(2 * std::numbers::pi)));
  }
  std::vector<double> before(x.size());
  std::vector<double> matrix(order * order);
  double coupling = 0;
  for (int k = 0; k < order; ++k) {
    double& diagonal = matrix[k * order + k];
    for (std::size_t i = 0; i < x.size(); ++i) diagonal += x[i] * current[i] * current[i];
    double norm = 0;
    for (std::size_t i = 0; i < x.size(); ++i) {
      before[i] = (x[i] - diagonal) * current[i] - coupling * before[i];
      norm += before[i] * before[i];
    }
    coupling = std::sqrt(norm);
    for (double& value : before) value /= coupling;
    std::swap(before, current);
    if (k + 1 < order) matrix[k * order + k + 1] = matrix[(k + 1) * order + k] = coupling;
  }
  Rule rule{diagonalize(order, matrix), {}};
  for (int k = 0; k < order; ++k) {
    rule.nodes[k] = bulk.centre + bulk.width * rule.nodes[k];
    rule.weights.push_back(matrix[k * order] * matrix[k * order]);
  }
  return rule;
}

// The Gauss nodes of a heavy tail would all lie far out, so it borrows the normal's.
Rule rule_of(const Distribution& distribution, int order) {
  const Bulk bulk = bulk_of(distribution);
  const double span = matching_value(distribution, 7) - matching_value(distribution, -7);
  if (!distribution.is_normal() && span < 60 * bulk.width) {
    return own_rule(distribution, bulk, order);
  }
  Rule rule = gauss_hermite(order);
  for (double& node : rule.nodes) node = matching_value(distribution, node);
  return rule;
}

}  // namespace

double matching_value(const Distribution& distribution, double z) {
  if (distribution.is_normal()) return distribution.mean() + z * std::sqrt(distribution.variance());
  return distribution.quantile(
      0.5 * std::erfc(-std::clamp(z, -kFarthest, kFarthest) / std::numbers::sqrt2));
}

NoiseSource::NoiseSource(DistributionPtr of)
    : distribution(std::move(of)),
      bulk(bulk_of(*distribution)),
      low(distribution->lower()),
      high(distribution->upper()),
      bounded(std::isfinite(low) || std::isfinite(high)) {
  if (!std::isfinite(low)) low = matching_value(*distribution, -9);
  if (!std::isfinite(high)) high = matching_value(*distribution, 9);
  for (const MixturePart& part : parts_of(distribution)) {
    const Distribution& own = *part.distribution;
    narrowest = std::min(narrowest, bulk_of(own).width);
    smooth = smooth && !own.kink() && !std::isfinite(own.lower()) && !std::isfinite(own.upper());
    if (!distribution->parts().empty()) spikes.push_back(bulk_of(own));
  }
}

const std::vector<WeightedNode>& NoiseSource::rule(int order) {
  std::vector<WeightedNode>& nodes = rules_[order];
  if (!nodes.empty()) return nodes;
  for (const MixturePart& part : parts_of(distribution)) {
    const Rule own = rule_of(*part.distribution, order);
    for (int k = 0; k < order; ++k) {
      nodes.push_back({own.nodes[k], std::log(part.weight * own.weights[k]) -
                                         distribution->log_density(own.nodes[k])});
    }
  }
  return nodes;
}

Dynamics::Dynamics(ModelPtr model)
    : model_(std::move(model)),
      transition_(*model_, {.order = 1, .lanes = kLanes}),
      noise_means_(model_->process_noise.mean()),
      states_(size(), kLanes),
      disturbances_(model_->disturbance_count(), kLanes),
      next_(size(), kLanes),
      jacobian_(size() * (size() + model_->disturbance_count()), kLanes) {
  for (const RandomVector::Component& component : model_->process_noise.components()) {
    noises_.emplace_back(component.distribution);
  }
}

Point Dynamics::noise_centres() const {
  Point centres{};
  for (int j = 0; j < noise_count(); ++j) centres[j] = noises_[j].bulk.centre;
  return centres;
}

void Dynamics::set_interval(double start, double length, std::span<const double> inputs) {
  start_ = start;
  length_ = length;
  inputs_.assign(inputs.begin(), inputs.end());
  const RandomVector& noise = model_->process_noise;
  const int first = model_->disturbance_count();
  const double ratio = model_->noise_ratio(length);
  const double root = std::sqrt(ratio);
  for (int i = 0; i < size(); ++i) {
    const double mean = std::isfinite(noise_means_[first + i]) ? noise_means_[first + i] : 0;
    drift_[i] = root * noise.offset()[first + i] + (ratio - root) * mean;
  }
  for (int j = 0; j < noise_count(); ++j) {
    for (const auto& [row, weight] : noise.components()[j].loading) {
      if (row >= first) additive_[j][row - first] = root * weight;
    }
  }
}

void Dynamics::advance(std::span<const Joint> points, Point* next) {
  for (std::size_t i = 0; i < points.size(); i += kLanes) {
    run(points.subspan(i, std::min<std::size_t>(kLanes, points.size() - i)), next + i, nullptr);
  }
}

void Dynamics::linearize(std::span<const Joint> points, Point* next, Slopes* slopes) {
  for (std::size_t i = 0; i < points.size(); i += kLanes) {
    run(points.subspan(i, std::min<std::size_t>(kLanes, points.size() - i)), next + i, slopes + i);
  }
}

void Dynamics::run(std::span<const Joint> points, Point* next, Slopes* slopes) {
  const int count = static_cast<int>(points.size());
  const int n = size();
  const int named = model_->disturbance_count();
  const RandomVector& noise = model_->process_noise;
  for (int i = 0; i < n; ++i) {
    for (int lane = 0; lane < count; ++lane) states_[i][lane] = points[lane].state[i];
  }
  for (int i = 0; i < named; ++i) std::fill_n(disturbances_[i], count, noise.offset()[i]);
  for (int j = 0; j < noise_count(); ++j) {
    for (const auto& [row, weight] : noise.components()[j].loading) {
      for (int lane = 0; row < named && lane < count; ++lane) {
        disturbances_[row][lane] += weight * points[lane].noise[j];
      }
    }
  }
  const Intervals over = {{ConstRows(inputs_.data()), &start_}, &length_};
  if (slopes != nullptr) {
    transition_.linearize(count, states_, disturbances_, over, next_, jacobian_);
  } else {
    transition_.advance(count, states_, disturbances_, over, next_);
  }
  for (int lane = 0; lane < count; ++lane) {
    Point sum = drift_;
    for (int j = 0; j < noise_count(); ++j) sum = moved(sum, points[lane].noise[j], additive_[j]);
    next[lane] = sum;
  }
  for (int i = 0; i < n; ++i) {
    for (int lane = 0; lane < count; ++lane) next[lane][i] += next_[i][lane];
  }
  for (int lane = 0; slopes != nullptr && lane < count; ++lane) {
    Slopes& own = slopes[lane];
    for (int j = 0; j < n; ++j) {
      own[j] = {};
      for (int i = 0; i < n; ++i) own[j][i] = jacobian_[i + j * n][lane];
    }
    for (int j = 0; j < noise_count(); ++j) {
      Point& column = own[kMostDimensions + j] = additive_[j];
      for (const auto& [row, weight] : noise.components()[j].loading) {
        for (int i = 0; row < named && i < n; ++i) {
          column[i] += weight * jacobian_[i + (n + row) * n][lane];
        }
      }
    }
  }
}

}  // namespace hindsight::density
