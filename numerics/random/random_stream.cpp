#include "numerics/random/random_stream.hpp"

#include <Random123/threefry.h>
#include <xxhash.h>

#include <algorithm>
#include <cmath>

#include "numerics/dense/vector_math.hpp"
#include "numerics/random/bulk_generator.hpp"

namespace hindsight {
namespace {

constexpr std::size_t kLanes = RandomStream::kBlock / 4;
constexpr std::size_t kPairs = RandomStream::kBlock / 2;

// Threefry needs no wide products, so unlike Philox it fills 64-bit vector lanes.
HINDSIGHT_VECTORIZED void draw_uniforms(const RandomKey& key, std::uint64_t kind,
                                        std::uint64_t block, double* __restrict values) {
  const threefry4x64_key_t words = {{key.seed, key.run, key.purpose, kind}};
  for (std::uint64_t lane = 0; lane < kLanes; ++lane) {
    const threefry4x64_ctr_t bits = threefry4x64_R(20, {{block, lane, 0, 0}}, words);
    values[lane] = to_unit_interval(bits.v[0]);
    values[lane + kLanes] = to_unit_interval(bits.v[1]);
    values[lane + 2 * kLanes] = to_unit_interval(bits.v[2]);
    values[lane + 3 * kLanes] = to_unit_interval(bits.v[3]);
  }
}

// Box and Muller's transform: it has no branch to keep it out of vector lanes.
HINDSIGHT_VECTORIZED void make_normal(double* values) {
  double* const angles = values + kPairs;
  std::array<double, kPairs> sines;
  for (std::size_t i = 0; i < kPairs; ++i) angles[i] *= 2;
  take_logarithms({values, kPairs});
  take_cosines_and_sines({angles, kPairs}, sines.data());
#pragma omp simd
  for (std::size_t i = 0; i < kPairs; ++i) {
    const double radius = std::sqrt(-2 * values[i]);
    values[i] = radius * sines[i];
    angles[i] *= radius;
  }
}

}  // namespace

RandomKey RandomKey::for_purpose(std::string_view name) const {
  return {seed, run, XXH64(name.data(), name.size(), purpose)};
}

void RandomStream::generate(Supply& supply, Kind kind, double* block) const {
  draw_uniforms(key_, static_cast<std::uint64_t>(kind), supply.blocks++, block);
  if (kind == Kind::kNormal) make_normal(block);
}

void RandomStream::refill(Supply& supply, Kind kind) {
  generate(supply, kind, supply.values.data());
  supply.used = 0;
}

void RandomStream::fill(Supply& supply, Kind kind, std::span<double> values) {
  if (values.size() < kBlock) {
    while (!values.empty()) {
      if (supply.used == kBlock) refill(supply, kind);
      const std::size_t count = std::min(values.size(), kBlock - supply.used);
      std::copy_n(&supply.values[supply.used], count, values.begin());
      supply.used += count;
      values = values.subspan(count);
    }
    return;
  }
  const threefry4x64_ctr_t bits =
      threefry4x64_R(20, {{supply.blocks++, 0, 0, 0}},
                     {{key_.seed, key_.run, key_.purpose, static_cast<std::uint64_t>(kind)}});
  const BulkSeed seed = {bits.v[0], bits.v[1], bits.v[2], bits.v[3]};
  kind == Kind::kNormal ? draw_bulk_normals(seed, values) : draw_bulk_uniforms(seed, values);
}

}  // namespace hindsight
