#include "model/bulk_generator.hpp"

#include <cmath>
#include <numbers>

namespace hindsight {
namespace {

using State = BulkGenerator::State;

inline std::uint64_t next_bits(State& state) {
  auto& [a, b, c, d] = state;
  const std::uint64_t result = std::rotl(a + d, 23) + a;
  const std::uint64_t shifted = b << 17;
  c ^= a;
  d ^= b;
  b ^= c;
  a ^= d;
  c ^= shifted;
  d = std::rotl(d, 45);
  return result;
}

double bell(double x) { return std::exp(-x * x / 2); }

// Layers of equal area cover the bell. Layer i reaches out to edges[i], and lies between heights[i]
// and heights[i + 1]. The lowest is as much wider than the bell as the tail has area.
class Ziggurat {
 public:
  static constexpr int kLayers = 1024;

  // Finds by bisection where the tail must begin for the layers to end at the top of the bell.
  Ziggurat() {
    double low = 3;
    double high = 5;
    for (int pass = 0; pass < 52; ++pass) {
      const double middle = (low + high) / 2;
      (stack_from(middle) ? high : low) = middle;
    }
    stack_from(high);
    edges[kLayers] = 0;
    for (int i = 0; i < kLayers; ++i) scales[i] = edges[i] * 0x1p-53;
  }

  // For a point beyond the edge of the layer above: the draw, or NaN to try again.
  [[gnu::noinline]] double settle(double x, std::size_t layer, State& state) const {
    const auto uniform = [&] { return to_unit_interval(next_bits(state)); };
    if (layer > 0) {
      return std::lerp(heights[layer], heights[layer + 1], uniform()) < bell(x) ? x : std::nan("");
    }
    while (true) {
      const double beyond = -std::log(uniform()) / edges[1];
      if (uniform() < bell(beyond)) return std::copysign(edges[1] + beyond, x);
    }
  }

  std::array<double, kLayers + 1> edges{};
  std::array<double, kLayers + 1> heights{};
  std::array<double, kLayers> scales{};  // From a signed integer of 54 bits to a layer's width.

 private:
  // False if the layers rise above the bell.
  bool stack_from(double tail) {
    const double area =
        tail * bell(tail) + std::sqrt(std::numbers::pi / 2) * std::erfc(tail / std::numbers::sqrt2);
    edges[0] = area / bell(tail);
    for (int i = 1; i <= kLayers; ++i) {
      heights[i] = heights[i - 1] + area / edges[i - 1];
      if (heights[i] > 1) return false;
      edges[i] = std::sqrt(-2 * std::log(heights[i]));
    }
    return true;
  }
};

}  // namespace

void BulkGenerator::uniforms(std::span<double> values) {
  State state = state_;
  for (double& value : values) value = to_unit_interval(next_bits(state));
  state_ = state;
}

void BulkGenerator::normals(std::span<double> values) {
  static const Ziggurat ziggurat;
  State state = state_;  // A copy whose address is never taken stays in registers.
  for (std::size_t done = 0; done < values.size();) {
    const std::uint64_t bits = next_bits(state);
    const std::size_t layer = bits % Ziggurat::kLayers;
    double x = static_cast<double>(static_cast<std::int64_t>(bits) >> 10) * ziggurat.scales[layer];
    if (std::abs(x) >= ziggurat.edges[layer + 1]) [[unlikely]] {
      state_ = state;
      x = ziggurat.settle(x, layer, state_);
      state = state_;
      if (std::isnan(x)) continue;
    }
    values[done++] = x;
  }
  state_ = state;
}

}  // namespace hindsight
