#include "estimators/sampling/weights.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <numbers>

#include "estimators/sampling/lanewise.hpp"
#include "estimators/sampling/reduction.hpp"
#include "model/vector_math.hpp"

namespace hindsight {
namespace {

constexpr int kChunk = 512;
// Weights further below the largest are zero, since their squares would be subnormal and slow.
constexpr double kNegligible = -300;

HINDSIGHT_VECTORIZED double largest_of(int count, const double* values) {
  return reduce(
      count, -HUGE_VAL, [=](int i) { return values[i]; },
      [](double a, double b) { return a > b ? a : b; });
}

// e^x to a relative 3e-10, for x from kNegligible to 0. That is far below any sampling error, and
// takes a third of the time of an exponential for every argument and to the last digit.
[[gnu::always_inline]] inline double weight_of(double x) {
  // Adding this rounds to a whole number n, and leaves the biased exponent of 2^n in the low bits.
  constexpr double kRounder = 0x1.8p52 + 1023;
  const double rounded = x * std::numbers::log2e + kRounder;
  const double r = x - (rounded - kRounder) * std::numbers::ln2;
  const double square = r * r;
  const double low = (1 + r) + square * (1.0 / 2 + r * (1.0 / 6));
  const double high = (1.0 / 24 + r * (1.0 / 120)) +
                      square * (1.0 / 720 + r * (1.0 / 5040) + square * (1.0 / 40320));
  return (low + square * square * high) *
         std::bit_cast<double>(std::bit_cast<std::uint64_t>(rounded) << 52);
}

HINDSIGHT_VECTORIZED void exponentiate_chunk(int count, const double* logs, double largest,
                                             double* weights, double& total, double& squares) {
  double sum = 0;
  double sum_of_squares = 0;
#pragma omp simd reduction(+ : sum, sum_of_squares)
  for (int i = 0; i < count; ++i) {
    const double x = logs[i] - largest;
    const double weight = weight_of(x);
    const double kept = x > kNegligible ? weight : 0;
    weights[i] = kept;
    sum += kept;
    sum_of_squares += kept * kept;
  }
  total += sum;
  squares += sum_of_squares;
}

}  // namespace

WeightSummary normalize(std::span<const double> log_weights, std::span<double> weights) {
  const int count = static_cast<int>(weights.size());
  const double largest = largest_of(count, log_weights.data());
  if (largest == -HUGE_VAL) return {-HUGE_VAL, 0};
  double total = 0;
  double squares = 0;
  for (int first = 0; first < count; first += kChunk) {
    exponentiate_chunk(std::min(kChunk, count - first), &log_weights[first], largest,
                       &weights[first], total, squares);
  }
  stretch_lanes(count, 0, 1 / total, weights.data(), weights.data());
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
