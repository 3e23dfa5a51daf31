// One noise of neighbouring runs. Each run has a stream of its own, and draws the same by itself.
#pragma once

#include <span>
#include <vector>

#include "model/laws/random_vector.hpp"

namespace hindsight {

class PlantNoise {
 public:
  // Without `noisy`, every draw is its law's mean.
  PlantNoise(RandomVector sources, bool noisy, int most_lanes);

  // A key for each lane.
  void restart(std::span<const RandomKey> keys);
  // Of the next step.
  ConstRows next();

 private:
  void draw_block();

  RandomVector sources_;
  bool noisy_;
  int lanes_ = 0;
  int step_ = 0;
  bool in_lanes_ = false;  // Whether the draws come from `normals_`.
  LaneNormals normals_;
  std::vector<RandomStream> streams_;
  Batch own_;
  Batch block_;  // The lanes of one step after another.
};

}  // namespace hindsight
