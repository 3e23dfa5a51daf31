// Random numbers for ensembles and particles, which need millions a second.
#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <span>

namespace hindsight {

// The centre of one of 2^52 equal cells of (0, 1), without an integer conversion, which only the
// widest vectors have.
inline double to_unit_interval(std::uint64_t bits) {
  return std::bit_cast<double>(bits >> 12 | 0x3ff0000000000000U) - (1 - 0x1p-53);
}

using BulkSeed = std::array<std::uint64_t, 4>;  // Random bits.

// By the generator xoshiro256++ of Blackman and Vigna (2021).
void draw_bulk_uniforms(BulkSeed seed, std::span<double> values);
// By Box and Muller's transform in single precision, which doubles the lanes. Its error is far
// below any sampling error, and the draws reach 6.6 sd.
void draw_bulk_normals(const BulkSeed& seed, std::span<double> values);

}  // namespace hindsight
