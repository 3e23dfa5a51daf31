#include "numerics/random/random_stream.hpp"

#include <Random123/threefry.h>
#include <xxhash.h>

#include <algorithm>
#include <cmath>
#include <cstring>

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

// The same for a stream in each lane. `keys` is as LaneNormals has it.
HINDSIGHT_VECTORIZED void draw_lane_uniforms(std::size_t count,
                                             const std::uint64_t* __restrict keys,
                                             std::uint64_t kind, std::uint64_t block,
                                             double* __restrict values) {
  constexpr std::size_t kWidth = LaneNormals::kMultiple;
  for (std::size_t first = 0; first < count; first += kWidth) {
    for (std::uint64_t part = 0; part < kLanes; ++part) {
      alignas(64) std::array<std::array<double, kWidth>, 4> words;
#pragma GCC unroll 2
      for (std::size_t l = 0; l < kWidth; ++l) {
        const std::uint64_t* const key = keys + first + l;
        const threefry4x64_ctr_t bits =
            threefry4x64_R(20, {{block, part, 0, 0}}, {{key[0], key[count], key[2 * count], kind}});
        words[0][l] = to_unit_interval(bits.v[0]);
        words[1][l] = to_unit_interval(bits.v[1]);
        words[2][l] = to_unit_interval(bits.v[2]);
        words[3][l] = to_unit_interval(bits.v[3]);
      }
      for (std::size_t word = 0; word < 4; ++word)
        std::memcpy(values + (part + word * kLanes) * count + first, &words[word],
                    sizeof words[word]);
    }
  }
}

// Box and Muller's transform: it has no branch to keep it out of vector lanes.
HINDSIGHT_VECTORIZED void make_normal(std::size_t pairs, double* __restrict values,
                                      double* __restrict sines) {
  double* const angles = values + pairs;
#pragma omp simd
  for (std::size_t i = 0; i < pairs; ++i) angles[i] *= 2;
  take_logarithms({values, pairs});
  take_cosines_and_sines({angles, pairs}, sines);
#pragma omp simd
  for (std::size_t i = 0; i < pairs; ++i) {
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
  std::array<double, kPairs> sines;
  if (kind == Kind::kNormal) make_normal(kPairs, block, sines.data());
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

void LaneNormals::restart(std::span<const RandomKey> keys) {
  keys_.clear();
  for (const auto word : {&RandomKey::seed, &RandomKey::run, &RandomKey::purpose}) {
    for (const RandomKey& key : keys) keys_.push_back(key.*word);
  }
  values_.resize(3 * kPairs * keys.size());
  requests_ = 0;
}

const double* LaneNormals::next() {
  const std::size_t pairs = kPairs * lanes();
  if (requests_++ % 2 == 1) return values_.data() + pairs;
  draw_lane_uniforms(lanes(), keys_.data(), static_cast<std::uint64_t>(RandomStream::Kind::kNormal),
                     requests_ / 2, values_.data());
  make_normal(pairs, values_.data(), values_.data() + 2 * pairs);
  return values_.data();
}

}  // namespace hindsight
