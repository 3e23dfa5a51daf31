#include "estimators/sampling/weights.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <numbers>

#include "numerics/dense/lanewise.hpp"
#include "numerics/dense/reduction.hpp"
#include "numerics/dense/vector_math.hpp"

namespace hindsight {
namespace {

constexpr int kChunk = 512;
// Weights further below the largest are zero, though their logarithms are kept.
constexpr float kNegligible = -80;

HINDSIGHT_VECTORIZED double largest_of(int count, const double* values) {
  return reduce(
      count, -HUGE_VAL, [=](int i) { return values[i]; },
      [](double a, double b) { return a > b ? a : b; });
}

// e^x in single precision, for x from kNegligible to 0. Its error is far below any sampling error,
// and it takes a quarter of the time of an exponential for every argument and to the last digit.
[[gnu::always_inline]] inline float weight_of(float x) {
  // Adding this rounds to a whole number n, and leaves the biased exponent of 2^n in the low bits.
  constexpr float kRounder = 0x1.8p23F + 127;
  const float rounded = x * std::numbers::log2e_v<float> + kRounder;
  const float r = x - (rounded - kRounder) * std::numbers::ln2_v<float>;
  const float square = r * r;
  const float high = 1.0F / 24 + r * (1.0F / 120) + square * (1.0F / 720);
  return (1 + r + square * (0.5F + r * (1.0F / 6) + square * high)) *
         std::bit_cast<float>(std::bit_cast<std::uint32_t>(rounded) << 23);
}

HINDSIGHT_VECTORIZED void exponentiate_chunk(int count, const double* logs, double largest,
                                             double* weights, double& total, double& squares) {
#pragma omp simd
  for (int i = 0; i < count; ++i) {
    const auto x = static_cast<float>(logs[i] - largest);
    const float weight = weight_of(x);
    weights[i] = x > kNegligible ? weight : 0;
  }
  total += sum_of(count, [=](int i) { return weights[i]; });
  squares += sum_of(count, [=](int i) { return weights[i] * weights[i]; });
}

// Each weight times `scale`, rounded to a whole number below 2^52.
HINDSIGHT_VECTORIZED void round_scaled(int count, const double* weights, double scale,
                                       std::uint64_t* rounded) {
#pragma omp simd
  for (int i = 0; i < count; ++i) {
    rounded[i] = std::bit_cast<std::uint64_t>(weights[i] * scale + 0x1p52) -
                 std::bit_cast<std::uint64_t>(0x1p52);
  }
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
  // Positions are in fixed point, since each waits for the last.
  const int fraction_bits = 51 - std::bit_width(weights.size());
  auto position = static_cast<std::uint64_t>(std::ldexp(phase, fraction_bits));
  std::array<std::uint64_t, kChunk> widths;
  for (int first = 0; first <= last; first += kChunk) {
    const int lanes = std::min(kChunk, last + 1 - first);
    round_scaled(lanes, &weights[first], std::ldexp(count, fraction_bits), widths.data());
#pragma GCC unroll 4
    for (int i = 0; i < lanes; ++i) {
      ancestors[std::min<std::uint64_t>(position >> fraction_bits, count)] = first + i;
      position += widths[i];
    }
  }
  int ancestor = 0;
#pragma GCC unroll 4
  for (int k = 0; k < count; ++k) {
    ancestor = std::max(ancestor, ancestors[k]);
    ancestors[k] = ancestor;
    to[0][k] = from[0][ancestor];
  }
  int row = 1;
  // Four rows share each load of an ancestor.
  for (; row + 4 <= rows; row += 4) {
    for (int k = 0; k < count; ++k) {
      const int own = ancestors[k];
#pragma GCC unroll 4
      for (int i = row; i < row + 4; ++i) to[i][k] = from[i][own];
    }
  }
  for (; row < rows; ++row) {
#pragma GCC unroll 4
    for (int k = 0; k < count; ++k) to[row][k] = from[row][ancestors[k]];
  }
}

}  // namespace hindsight
