#include "integrators/density/fibre.hpp"

#include <algorithm>
#include <cmath>

#include "model/vector_math.hpp"

namespace hindsight::density {
namespace {

constexpr int kAnchors = 48;
constexpr int kMostNewtonSteps = 30;

}  // namespace

Fibre::Fibre(Dynamics& dynamics, const GridDensity& previous, const Survey& survey, Split split,
             double accuracy, bool with_volume)
    : dynamics_(dynamics),
      previous_(previous),
      split_(std::move(split)),
      accuracy_(accuracy),
      with_volume_(with_volume) {
  const int size = dynamics.size();
  whitening_ = inverse(size, cholesky(size, survey.focused.covariance).value_or(identity(size)));
  // Each new anchor is the scout farthest from those before it.
  std::vector<Point> images;
  std::vector<double> distances;
  for (const Scout& scout : survey.scouts) {
    images.push_back(times(whitening_, scout.to));
    const bool usable = determinant(size, solved_slopes(scout.slopes)) * split_.orientation > 0;
    distances.push_back(usable ? 1e200 * std::pow(scout.focus, 10) : -1);
  }
  for (int count = split_.affine ? 1 : kAnchors; count > 0; --count) {
    const auto next = std::max_element(distances.begin(), distances.end()) - distances.begin();
    const Scout& scout = survey.scouts[next];
    anchors_.push_back(base_at(scout.from, scout.to, scout.slopes));
    anchor_images_.push_back(images[next]);
    for (std::size_t i = 0; i < images.size(); ++i) {
      const Point apart = minus(images[i], images[next]);
      distances[i] = std::min(distances[i], dot(apart, apart));
    }
  }
  affine_log_volume_ = -std::log(std::abs(determinant(size, anchors_.front().inverse)));
}

Square Fibre::solved_slopes(const Slopes& slopes) const {
  const int size = dynamics_.size();
  Square matrix{};
  for (int j = 0; j < size; ++j) {
    for (int i = 0; i < size; ++i) matrix[i][j] = slopes[split_.solved[j]][i];
  }
  return matrix;
}

Fibre::Base Fibre::base_at(const Joint& from, const Point& to, const Slopes& slopes) const {
  Base base{from, to, inverse(dynamics_.size(), solved_slopes(slopes))};
  for (std::size_t j = 0; j < split_.free.size(); ++j) {
    base.along[j] = minus({}, times(base.inverse, slopes[split_.free[j]]));
  }
  return base;
}

void Fibre::aim(const Point& target, const Point& free) {
  target_ = target;
  const Point image = times(whitening_, target);
  std::size_t nearest = 0;
  double least = kInfinity;
  for (std::size_t i = 0; i < anchors_.size(); ++i) {
    const Point apart = minus(image, anchor_images_[i]);
    if (dot(apart, apart) < least) nearest = i;
    least = std::min(least, dot(apart, apart));
  }
  base_ = anchors_[nearest];
  if (split_.affine) return;
  start_lanes({&free, 1});
  solve();
  if (volumes_[0] < kInfinity) base_ = base_at(active_[0], images_[0], slopes_[0]);
}

// At the solution of the step as linearised at the base.
void Fibre::start_lanes(std::span<const Point> free) {
  const int size = dynamics_.size();
  const int noises = dynamics_.noise_count();
  const Point shared = times(base_.inverse, minus(target_, base_.to));
  points_.assign(free.size(), base_.from);
  for (std::size_t lane = 0; lane < free.size(); ++lane) {
    Joint& point = points_[lane];
    Point step = shared;
    for (int j = 0; j < noises; ++j) {
      double& value = point[split_.free[j]];
      step = moved(step, free[lane][j] - value, base_.along[j]);
      value = free[lane][j];
    }
    for (int i = 0; i < size; ++i) point[split_.solved[i]] += step[i];
  }
  images_.resize(free.size());
}

void Fibre::solve_affine() {
  dynamics_.advance(points_, images_.data());
  evaluations_ += static_cast<double>(points_.size());
  for (std::size_t lane = 0; lane < points_.size(); ++lane) {
    const Point step = times(base_.inverse, minus(target_, images_[lane]));
    for (int i = 0; i < dynamics_.size(); ++i) points_[lane][split_.solved[i]] += step[i];
  }
}

// Squared, in standard deviations.
double Fibre::step_size(const Point& step) const {
  Joint joint;
  for (int i = 0; i < dynamics_.size(); ++i) joint[split_.solved[i]] = step[i];
  const Point of_state = times(previous_.frame().inverse_axes, joint.state);
  for (int j = 0; j < dynamics_.noise_count(); ++j) joint.noise[j] /= dynamics_.noise(j).narrowest;
  return dot(of_state, of_state) + dot(joint.noise, joint.noise);
}

// Newton's method in every lane. A step that comes no nearer, or crosses a fold, is halved. At
// first the step is the one from the base.
void Fibre::solve() {
  const int size = dynamics_.size();
  volumes_.assign(points_.size(), kInfinity);
  slopes_.resize(points_.size());
  trials_.resize(points_.size());
  for (int lane = 0; lane < std::ssize(points_); ++lane) {
    Trial& trial = trials_[lane] = {lane};
    for (int i = 0; i < size; ++i) {
      trial.step[i] = points_[lane][split_.solved[i]] - base_.from[split_.solved[i]];
    }
  }
  for (int round = 0; round < kMostNewtonSteps && !trials_.empty(); ++round) {
    active_.clear();
    for (const Trial& trial : trials_) active_.push_back(points_[trial.lane]);
    dynamics_.linearize(active_, images_.data(), slopes_.data());
    evaluations_ += static_cast<double>(active_.size());
    std::size_t kept = 0;
    for (std::size_t k = 0; k < trials_.size(); ++k) {
      Trial trial = trials_[k];
      Point step = minus(target_, images_[k]);
      const Point whitened = times(whitening_, step);
      const double miss = dot(whitened, whitened);
      const double volume =
          split_.orientation * density::solve(size, solved_slopes(slopes_[k]), step);
      const double length = step_size(step);
      // The error of a time step can keep the last digits from settling.
      const double enough = round < 6 ? accuracy_ : 1e-2;
      const bool done = volume > 0 && length < enough * enough;
      if (done || (volume > 0 && miss < trial.miss)) {
        trial.step = step;
        trial.miss = miss;
      } else {
        trial.step = moved({}, 0.5, trial.step);
        step = minus({}, trial.step);
      }
      for (int i = 0; i < size; ++i) points_[trial.lane][split_.solved[i]] += step[i];
      if (done) {
        volumes_[trial.lane] = volume;
      } else if (length < 1e12 || round < 10) {
        trials_[kept++] = trial;
      }
    }
    trials_.resize(kept);
  }
}

void Fibre::add_noise(int index, bool is_solved) {
  const NoiseSource& noise = dynamics_.noise(index);
  const Distribution& distribution = *noise.distribution;
  std::vector<double>& draws = values_.scalars;
  draws.resize(points_.size());
  for (std::size_t lane = 0; lane < points_.size(); ++lane)
    draws[lane] = points_[lane].noise[index];
  for (const auto& [centre, width] : noise.spikes) {
    for (const double draw : draws) values_.spikes.push_back((draw - centre) / width);
  }
  if (!is_solved || !noise.bounded) return distribution.add_log_densities(draws, values_.logs);
  for (const auto& [end, sign] :
       {std::pair(distribution.lower(), 1), std::pair(distribution.upper(), -1)}) {
    if (!std::isfinite(end)) continue;
    for (const double draw : draws) values_.edges.push_back(sign * (draw - end));
  }
  for (std::size_t lane = 0; lane < draws.size(); ++lane) {
    values_.logs[lane] +=
        noise.spikes.empty()
            ? -distribution.smooth_cost(draws[lane]).value
            : distribution.log_density(std::clamp(draws[lane], noise.low, noise.high));
  }
}

const FactorValues& Fibre::evaluate(std::span<const Point> free) {
  const int count = values_.count = static_cast<int>(free.size());
  start_lanes(free);
  if (split_.affine) {
    solve_affine();
    volumes_.assign(count, with_volume_ ? affine_log_volume_ : 0);
  } else {
    solve();
    for (double& volume : volumes_) volume = with_volume_ || volume == kInfinity ? volume : 1;
    take_logarithms(volumes_);
  }
  for (int lane = 0; lane < count; ++lane) images_[lane] = points_[lane].state;
  const FactorValues& before = previous_.evaluate_smooth(images_);
  values_.logs = before.logs;
  values_.spikes = before.spikes;
  values_.edges.clear();
  for (int row = 0; row < previous_.factors().edge_count(); ++row) {
    if (previous_.factors().lasting(row)) continue;
    values_.edges.insert(values_.edges.end(), before.edge(row), before.edge(row + 1));
  }
  for (const int column : split_.solved) {
    if (column >= kMostDimensions) add_noise(column - kMostDimensions, true);
  }
  for (const int column : split_.free) {
    if (column >= kMostDimensions) add_noise(column - kMostDimensions, false);
  }
  for (int lane = 0; lane < count; ++lane) {
    const double log = values_.logs[lane] - volumes_[lane];
    values_.logs[lane] = log < kInfinity ? log : -kInfinity;
  }
  return values_;
}

}  // namespace hindsight::density
