#include "src/engine/plant_noise.hpp"

#include <algorithm>
#include <utility>

namespace hindsight {
namespace {

// Noise is drawn for this many steps at once, whatever the length of the run.
constexpr int kNoiseBlock = LaneNormals::kDraws;

}  // namespace

PlantNoise::PlantNoise(RandomVector sources, bool noisy, int most_lanes)
    : sources_(std::move(sources)),
      noisy_(noisy),
      streams_(most_lanes),
      own_(sources_.size(), kNoiseBlock),
      block_(sources_.size(), kNoiseBlock * most_lanes) {
  if (noisy) return;
  const std::vector<double> centre = sources_.centre();
  for (int row = 0; row < sources_.size(); ++row)
    std::fill_n(block_[row], block_.lanes(), centre[row]);
}

void PlantNoise::restart(std::span<const RandomKey> keys) {
  lanes_ = static_cast<int>(keys.size());
  step_ = 0;
  in_lanes_ = lanes_ % LaneNormals::kMultiple == 0 && sources_.is_normal();
  if (in_lanes_) return normals_.restart(keys);
  for (int lane = 0; lane < lanes_; ++lane) streams_[lane].restart(keys[lane]);
}

ConstRows PlantNoise::next() {
  const int place = step_++ % kNoiseBlock;
  if (place == 0 && noisy_) draw_block();
  return block_.from(0, place * lanes_);
}

void PlantNoise::draw_block() {
  if (in_lanes_) return sources_.sample(normals_, block_);
  for (int lane = 0; lane < lanes_; ++lane) {
    sources_.sample(streams_[lane], kNoiseBlock, own_);
    for (int row = 0; row < sources_.size(); ++row)
      scatter(kNoiseBlock, own_[row], lanes_, block_[row] + lane);
  }
}

}  // namespace hindsight
