#include "estimators/kalman/gaussian.hpp"

#include <algorithm>
#include <numbers>

namespace hindsight {
namespace {

// Relative to an exact row's spread and to its magnitude, the sd that is taken for rounding.
constexpr double kCancellation = 1e-9;
constexpr double kRounding = 1e-14;
// The relative difference at which exact values disagree. Data are seldom given to more digits.
constexpr double kDisagreement = 1e-6;

}  // namespace

Conditioner::Conditioner(int size, int most_observations, int most_lanes)
    : array_(size + most_observations, most_lanes),
      lower_(size + most_observations, size + most_observations),
      innovations_(most_observations),
      floors_(most_observations),
      tolerances_(most_observations),
      triangularizer_(size + most_observations, most_lanes) {}

void Conditioner::mark_exact(int row, double spread, double magnitude) {
  const double floor = kCancellation * spread + kRounding * magnitude;
  floors_[row] = floor * floor;
  tolerances_[row] = kDisagreement * (spread + magnitude);
  any_exact_ = true;
}

Evidence Conditioner::update(const Gaussian& prior, int count, int lanes, Gaussian& posterior) {
  const int size = prior.size();
  for (int i = 0; i < size; ++i) {
    for (int lane = 0; lane < lanes; ++lane) {
      array_[count + i][lane] = lane < prior.width ? prior.root[i][lane] : 0;
    }
  }
  triangularizer_.factor(count + size, lanes, array_, std::span(floors_).first(count), lower_);
  const Evidence evidence = whiten_innovations(count);
  if (any_exact_) clear_rounding(count, size);
  for (int i = 0; i < size; ++i) {
    posterior.mean[i] = prior.mean[i] + dot(count, lower_[count + i], innovations_.data());
  }
  copy_rows(size, size, lower_.from(count, count), posterior.root);
  posterior.width = size;
  return evidence;
}

Evidence Conditioner::whiten_innovations(int count) {
  Evidence evidence;
  for (int j = 0; j < count; ++j) {
    const double rest = innovations_[j] - dot(j, lower_[j], innovations_.data());
    const double sd = lower_[j][j];
    if (sd == 0) {
      innovations_[j] = 0 * rest;  // NaN stays NaN.
      evidence.contradicted |= std::abs(rest) > tolerances_[j];
      continue;
    }
    innovations_[j] = rest / sd;
    evidence.normalized_squared += innovations_[j] * innovations_[j];
    evidence.log_density -= std::log(sd * std::sqrt(2 * std::numbers::pi));
  }
  evidence.log_density -= evidence.normalized_squared / 2;
  return evidence;
}

// A variable that exact observations fix must have no spread at all, or the next would seem to
// learn from what rounding left.
void Conditioner::clear_rounding(int count, int size) {
  for (int i = 0; i < size; ++i) {
    double* const row = lower_[count + i];
    const double explained = dot(count, row, row);
    if (dot(size, row + count, row + count) <= kRounding * kRounding * explained) {
      std::fill_n(row + count, size, 0.0);
    }
  }
  std::fill(floors_.begin(), floors_.end(), 0.0);
  any_exact_ = false;
}

}  // namespace hindsight
