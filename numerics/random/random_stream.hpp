// Counter-based random numbers. A stream is a pure function of its key, so a draw depends neither
// on the rank that makes it nor on what other streams have drawn.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "numerics/dense/rows.hpp"

namespace hindsight {

struct RandomKey {
  std::uint64_t seed = 0;
  std::uint64_t run = 0;
  std::uint64_t purpose = 0;

  // An independent key for the same seed and run. Calls nest.
  RandomKey for_purpose(std::string_view name) const;
};

// A request for a block or more takes one counter, whose bits seed a faster generator.
class RandomStream {
 public:
  // Numbers are made this many at a time, to fill vector lanes.
  static constexpr std::size_t kBlock = 32;

  RandomStream() = default;
  explicit RandomStream(const RandomKey& key) : key_(key) {}
  // As a new stream would be, without the copy of its blocks.
  void restart(const RandomKey& key) {
    key_ = key;
    uniforms_.used = normals_.used = kBlock;
    uniforms_.blocks = normals_.blocks = 0;
  }

  // Uniform on the open interval (0, 1).
  double uniform() { return next(uniforms_, Kind::kUniform); }
  void uniforms(std::span<double> values) { fill(uniforms_, Kind::kUniform, values); }
  // Standard normal.
  double normal() { return next(normals_, Kind::kNormal); }
  void normals(std::span<double> values) { fill(normals_, Kind::kNormal, values); }

 private:
  friend class LaneNormals;
  enum class Kind : std::uint8_t { kUniform, kNormal };
  struct Supply {
    std::array<double, kBlock> values{};
    std::size_t used = kBlock;
    std::uint64_t blocks = 0;
  };

  double next(Supply& supply, Kind kind) {
    if (supply.used == kBlock) refill(supply, kind);
    return supply.values[supply.used++];
  }
  void refill(Supply& supply, Kind kind);
  void fill(Supply& supply, Kind kind, std::span<double> values);
  void generate(Supply& supply, Kind kind, double* block) const;

  RandomKey key_;
  Supply uniforms_;
  Supply normals_;
};

// The normal draws of several streams side by side, to the last digit as each gives them in
// requests of less than a block.
class LaneNormals {
 public:
  static constexpr int kDraws = RandomStream::kBlock / 2;
  static constexpr int kMultiple = 8;  // Of which the number of streams must be.

  void restart(std::span<const RandomKey> keys);
  int lanes() const { return static_cast<int>(keys_.size() / 3); }
  // kDraws rows, one after the other.
  const double* next();

 private:
  std::vector<std::uint64_t> keys_;  // The seeds, the runs and the purposes.
  std::uint64_t requests_ = 0;
  AlignedValues values_;
};

}  // namespace hindsight
