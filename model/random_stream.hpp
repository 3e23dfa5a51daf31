// Counter-based random numbers. A stream is a pure function of its key, so a draw depends neither
// on the rank that makes it nor on what other streams have drawn.
#pragma once

#include <cstdint>
#include <span>
#include <string_view>

namespace hindsight {

struct RandomKey {
  std::uint64_t seed = 0;
  std::uint64_t run = 0;
  std::uint64_t purpose = 0;

  // An independent key for the same seed and run. Calls nest.
  RandomKey for_purpose(std::string_view name) const;
};

class RandomStream {
 public:
  RandomStream() = default;
  explicit RandomStream(const RandomKey& key) : key_(key) {}

  // Uniform on the open interval (0, 1).
  double uniform();
  void uniforms(std::span<double> values);
  // Standard normal.
  double normal();
  void normals(std::span<double> values);

 private:
  RandomKey key_;
  std::uint64_t counter_ = 0;
};

}  // namespace hindsight
