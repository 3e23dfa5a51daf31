// A batch that keeps all rows of a few lanes together, so that those fill little of the cache.
#pragma once

#include "estimators/lane_filter.hpp"

namespace hindsight::horizon {

inline constexpr int kTile = kFewestRunLanes;

class Tiles {
 public:
  Tiles(int rows, int lanes) : rows_(rows), values_(static_cast<std::size_t>(rows) * lanes) {}

  int rows() const { return rows_; }
  double& operator()(int row, int lane) { return values_[place(row, lane)]; }
  double operator()(int row, int lane) const { return values_[place(row, lane)]; }
  // It reaches to the end of the lane's tile.
  Rows from(int row, int lane) { return {values_.data() + place(row, lane), kTile}; }

 private:
  std::size_t place(std::size_t row, std::size_t lane) const {
    return (lane / kTile * rows_ + row) * kTile + lane % kTile;
  }

  int rows_;
  AlignedValues values_;
};

}  // namespace hindsight::horizon
