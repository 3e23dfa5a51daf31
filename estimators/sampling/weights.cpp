#include "estimators/sampling/weights.hpp"

#include <algorithm>
#include <cmath>

#include "estimators/sampling/lanewise.hpp"
#include "model/vector_math.hpp"

namespace hindsight {
namespace {

constexpr std::size_t kChunk = 1024;
// Weights further below the largest are zero, since their squares would be subnormal and slow.
constexpr double kNegligible = -300;

HINDSIGHT_VECTORIZED double largest_of(std::span<const double> values) {
  double largest = -HUGE_VAL;
#pragma omp simd reduction(max : largest)
  for (std::size_t i = 0; i < values.size(); ++i)
    largest = values[i] > largest ? values[i] : largest;
  return largest;
}

HINDSIGHT_VECTORIZED void exponentiate_chunk(std::size_t count, const double* logs, double largest,
                                             double* weights, double& total, double& squares) {
#pragma omp simd
  for (std::size_t i = 0; i < count; ++i) {
    weights[i] = logs[i] - largest > kNegligible ? logs[i] - largest : kNegligible;
  }
  exponentiate({weights, count});
  double sum = 0;
  double sum_of_squares = 0;
#pragma omp simd reduction(+ : sum, sum_of_squares)
  for (std::size_t i = 0; i < count; ++i) {
    const double weight = weights[i];
    const double kept = logs[i] - largest > kNegligible ? weight : 0;
    weights[i] = kept;
    sum += kept;
    sum_of_squares += kept * kept;
  }
  total += sum;
  squares += sum_of_squares;
}

}  // namespace

WeightSummary normalize(std::span<const double> log_weights, std::span<double> weights) {
  const double largest = largest_of(log_weights);
  if (largest == -HUGE_VAL) return {-HUGE_VAL, 0};
  double total = 0;
  double squares = 0;
  for (std::size_t first = 0; first < weights.size(); first += kChunk) {
    exponentiate_chunk(std::min(kChunk, weights.size() - first), &log_weights[first], largest,
                       &weights[first], total, squares);
  }
  stretch_lanes(static_cast<int>(weights.size()), 0, 1 / total, weights.data(), weights.data());
  return {largest + std::log(total), total * total / squares};
}

// Each point writes its index at its first copy, where a later one overwrites it if it has none,
// and a running maximum fills the rest. The usual two nested loops mispredict at every point.
void resample(std::span<const double> weights, double phase, int rows, ConstRows from, Rows to,
              std::span<int> ancestors) {
  const int count = static_cast<int>(weights.size());
  int last = count - 1;
  while (last > 0 && weights[last] == 0) --last;
  std::fill(ancestors.begin(), ancestors.end(), 0);
  double position = phase;
  for (int i = 0; i <= last; ++i) {
    ancestors[std::min(static_cast<int>(position), count)] = i;
    position += weights[i] * count;
  }
  int ancestor = 0;
  for (int k = 0; k < count; ++k) {
    ancestor = std::max(ancestor, ancestors[k]);
    ancestors[k] = ancestor;
    to[0][k] = from[0][ancestor];
  }
  for (int row = 1; row < rows; ++row) {
    for (int k = 0; k < count; ++k) to[row][k] = from[row][ancestors[k]];
  }
}

}  // namespace hindsight
