#include "estimators/sampling/cloud.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>

#include "model/laws/angles.hpp"
#include "numerics/dense/products.hpp"
#include "numerics/dense/reduction.hpp"
#include "numerics/dense/vector_math.hpp"

namespace hindsight {
namespace {

constexpr int kMostLanes = 256;
constexpr double kScratchNumbers = 1 << 20;
// From this many variables on, a covariance is a matrix product rather than a few dot products.
constexpr int kManyVariables = 4;

HINDSIGHT_VECTORIZED double weighted_sum_about(int count, const double* values, double about,
                                               const double* weights) {
  return sum_of(count, [=](int i) { return weights[i] * (values[i] - about); });
}

HINDSIGHT_VECTORIZED double weighted_products(int count, const double* a, double a_mean,
                                              const double* b, double b_mean,
                                              const double* weights) {
  return sum_of(count, [=](int i) { return weights[i] * (a[i] - a_mean) * (b[i] - b_mean); });
}

// Each times the root of its weight.
HINDSIGHT_VECTORIZED void weigh_deviations(int rows, int count, ConstRows points,
                                           const double* means, const double* weights,
                                           Rows deviations) {
  alignas(64) std::array<double, kMostLanes> roots;
#pragma omp simd
  for (int i = 0; i < count; ++i) roots[i] = std::sqrt(weights[i]);
  for (int row = 0; row < rows; ++row) {
    const double* const values = points[row];
    double* const own = deviations[row];
    const double mean = means[row];
#pragma omp simd
    for (int i = 0; i < count; ++i) own[i] = roots[i] * (values[i] - mean);
    for (int i = count; i % 8 != 0; ++i) own[i] = 0;
  }
}

}  // namespace

int chunk_lanes(int count, double numbers_per_lane) {
  const auto fitting = static_cast<int>(kScratchNumbers / std::max(numbers_per_lane, 1.0));
  return std::min({count, kMostLanes, std::max(fitting / 8 * 8, 1)});
}

int cloud_size(const Options& options, const std::string& key, int fallback,
               double numbers_per_point) {
  const int count = options.whole(key, fallback, 2, 1'000'000'000);
  const double needed = count * numbers_per_point * sizeof(double);
  const double memory = static_cast<double>(sysconf(_SC_PHYS_PAGES)) * sysconf(_SC_PAGESIZE);
  if (memory > 0 && needed > memory) {
    throw InputError(
        options.source(key),
        fmt::format("{} {} need {:.1f} GB on each rank, and this machine has {:.1f} GB. "
                    "Ask for fewer.",
                    count, key, needed / 1e9, memory / 1e9));
  }
  return count;
}

void StoredInterval::set(const Interval& interval) {
  std::copy(interval.inputs.begin(), interval.inputs.end(), inputs_.begin());
  start_ = interval.start;
  length_ = interval.length;
}

// Rows whose length is a power of two would evict one another from the cache.
CloudMoments::CloudMoments(const Model& model)
    : size_(model.size()), deviations_(size_, kMostLanes + 8) {
  for (const int variable : model.angle_variables) angles_.push_back({variable, 0});
}

void CloudMoments::measure(int count, Rows points, const double* weights, Estimate& estimate) {
  for (auto& [variable, centre] : angles_) {
    centre = circular_mean(count, points[variable], weights);
    unwrap_about(centre, count, points[variable]);
  }
  const int anchor = static_cast<int>(
      std::find_if(weights, weights + count - 1, [&](double w) { return w * count > 0.5; }) -
      weights);
  for (int i = 0; i < size_; ++i) {
    const double about = points[i][anchor];
    estimate.mean[i] = about + weighted_sum_about(count, points[i], about, weights);
  }
  for (const auto& [variable, centre] : angles_) estimate.mean[variable] = centre;
  const Rows covariance{estimate.covariance.data(), size_};
  fill_rows(size_, size_, 0, covariance);
  for (int first = 0; size_ >= kManyVariables && first < count; first += kMostLanes) {
    const int lanes = std::min(kMostLanes, count - first);
    weigh_deviations(size_, lanes, points.from(0, first), estimate.mean.data(), weights + first,
                     deviations_);
    add_row_products(size_, (lanes + 7) / 8 * 8, deviations_, covariance);
  }
  for (int i = 0; size_ < kManyVariables && i < size_; ++i) {
    for (int j = 0; j <= i; ++j)
      covariance[i][j] = weighted_products(count, points[i], estimate.mean[i], points[j],
                                           estimate.mean[j], weights);
  }
  for (int i = 0; i < size_; ++i) {
    for (int j = 0; j < i; ++j) covariance[j][i] = covariance[i][j];
  }
}

HINDSIGHT_VECTORIZED void centre_rows(int rows, int count, ConstRows points, Rows deviations,
                                      double* means) {
  for (int row = 0; row < rows; ++row) {
    const double* const from = points[row];
    double* const to = deviations[row];
    const double about = from[0];
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int i = 0; i < count; ++i) sum += from[i] - about;
    const double mean = about + sum / count;
#pragma omp simd
    for (int i = 0; i < count; ++i) to[i] = from[i] - mean;
    means[row] = mean;
  }
}

bool is_finite(int rows, int count, ConstRows points) {
  for (int row = 0; row < rows; ++row) {
    if (!all_finite({points[row], points[row] + count})) return false;
  }
  return true;
}

Estimate empty_estimate(const Model& model) {
  Estimate estimate;
  estimate.mean.resize(model.size());
  estimate.covariance.resize(estimate.mean.size() * estimate.mean.size());
  return estimate;
}

}  // namespace hindsight
