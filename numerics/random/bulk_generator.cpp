#include "numerics/random/bulk_generator.hpp"

#include <Random123/threefry.h>

#include <algorithm>
#include <cmath>
#include <numbers>

#include "numerics/dense/vector_math.hpp"

namespace hindsight {
namespace {

constexpr int kPairLanes = 16;  // Of the widest vector.
constexpr int kMostPairs = 128;

// ln x, for x in (0, 1]: with x = 2^n m and m within a factor of root two of 1, by the series of
// ln m = 2 atanh((m - 1) / (m + 1)).
[[gnu::always_inline]] inline float log_of(float x) {
  const auto bits = std::bit_cast<std::int32_t>(x);
  const std::int32_t n =
      (bits - std::bit_cast<std::int32_t>(std::numbers::sqrt2_v<float> / 2)) >> 23;
  const auto m = std::bit_cast<float>(bits - (n << 23));
  const float s = (m - 1) / (m + 1);
  const float q = s * s;
  return static_cast<float>(n) * std::numbers::ln2_v<float> +
         s * (2 + q * (2.0F / 3 + q * (2.0F / 5 + q * (2.0F / 7))));
}

// Stores `count` values, a multiple of kPairLanes, in each of the two arrays. Thirteen rounds of
// Threefry pass BigCrush (Salmon et al., 2011).
HINDSIGHT_VECTORIZED void draw_pairs(std::uint64_t key, std::uint64_t counter, int count,
                                     double* __restrict firsts, double* __restrict seconds) {
  const threefry2x32_key_t words = {
      {static_cast<std::uint32_t>(key), static_cast<std::uint32_t>(key >> 32)}};
  const auto low = static_cast<std::uint32_t>(counter);
  const auto high = static_cast<std::uint32_t>(counter >> 32);
  alignas(64) std::array<std::int32_t, kMostPairs> sizes;
  alignas(64) std::array<std::int32_t, kMostPairs> turns;
  alignas(64) std::array<float, kMostPairs> radii;
  count = count / kPairLanes * kPairLanes;  // So that the compiler writes no loop for a rest.
  // Short loops, so that the CPU overlaps their iterations.
  for (int i = 0; i < count; ++i) {
    const threefry2x32_ctr_t bits = threefry2x32_R(13, {{low + i, high}}, words);
    sizes[i] = static_cast<std::int32_t>(bits.v[0]);
    turns[i] = static_cast<std::int32_t>(bits.v[1]);
  }
#pragma omp simd
  for (int i = 0; i < count; ++i) {
    const float signed_share = (static_cast<float>(sizes[i]) + 0.5F) * 0x1p-31F;
    radii[i] = std::copysign(std::sqrt(-2 * log_of(std::abs(signed_share))), signed_share);
  }
  // The radius has a sign, so half a turn is enough, over which Taylor's series are short.
#pragma omp simd
  for (int i = 0; i < count; ++i) {
    const float x = static_cast<float>(turns[i]) * (std::numbers::pi_v<float> * 0x1p-32F);
    const float q = -x * x;
    const float sine =
        1 + q * (1.0F / 6 + q * (1.0F / 120 +
                                 q * (1.0F / 5040 + q * (1.0F / 362880 + q * (1.0F / 39916800)))));
    const float cosine =
        1 +
        q * (0.5F + q * (1.0F / 24 + q * (1.0F / 720 + q * (1.0F / 40320 + q * (1.0F / 3628800)))));
    // The products keep all their digits, so no two draws are the same.
    firsts[i] = double{radii[i]} * cosine;
    seconds[i] = double{radii[i]} * (x * sine);
  }
}

}  // namespace

void draw_bulk_uniforms(BulkSeed seed, std::span<double> values) {
  auto& [a, b, c, d] = seed;
  for (double& value : values) {
    value = to_unit_interval(std::rotl(a + d, 23) + a);
    const std::uint64_t shifted = b << 17;
    c ^= a;
    d ^= b;
    b ^= c;
    a ^= d;
    c ^= shifted;
    d = std::rotl(d, 45);
  }
}

void draw_bulk_normals(const BulkSeed& seed, std::span<double> values) {
  constexpr std::size_t kMost = 2 * kMostPairs;
  // Each piece has a range of counters of its own.
  std::uint64_t counter = seed[1] / kMostPairs * kMostPairs;
  for (; values.size() >= kMost; values = values.subspan(kMost), counter += kMostPairs)
    draw_pairs(seed[0], counter, kMostPairs, values.data(), values.data() + kMostPairs);
  if (values.empty()) return;
  const int pairs =
      (static_cast<int>(values.size()) + 2 * kPairLanes - 1) / (2 * kPairLanes) * kPairLanes;
  alignas(64) std::array<double, kMost> rest;
  draw_pairs(seed[0], counter, pairs, rest.data(), rest.data() + pairs);
  std::copy_n(rest.begin(), values.size(), values.begin());
}

}  // namespace hindsight
