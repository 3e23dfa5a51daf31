// A density's tiles, shared out among the ranks as they become free.
//
// The root deals hands of tile numbers, one ahead so that nobody waits while it computes a tile
// itself. Values stay where they were computed until the root collects them, at the end of the call
// or for a checkpoint. Then it broadcasts the whole.
#pragma once

#include <vector>

#include "integrators/density/tile_sharing.hpp"
#include "src/cluster/tile_log.hpp"
#include "src/cluster/world.hpp"

namespace hindsight {

class RootTiles : public TileSharing {
 public:
  struct Hooks {
    std::function<void(std::uint64_t call, double share_done)> show;
    std::function<bool()> checkpoint_is_due;
    std::function<void()> checkpoint;
  };

  RootTiles(World& world, TileLog& log, Hooks hooks)
      : world_(world), log_(log), hooks_(std::move(hooks)), held_(world.size()) {}

  void share(std::size_t tile_size, std::span<double> values, const Work& work) override;

 private:
  void replay();
  void place(const Tiles& tiles);
  void deal(int rank);
  void work_until_checkpoint(const Work& work);
  void collect();

  World& world_;
  TileLog& log_;
  Hooks hooks_;
  std::vector<std::size_t> held_;  // Hands that each rank has yet to finish.
  double tile_seconds_ = 0.05;     // A running mean over the root's own tiles.

  // Of the current call.
  Tiles own_;
  std::size_t tile_size_ = 0;
  std::span<double> values_;
  std::vector<std::uint64_t> undealt_;  // The next is last.
};

class WorkerTiles : public TileSharing {
 public:
  explicit WorkerTiles(World& world) : world_(world) {}

  void share(std::size_t tile_size, std::span<double> values, const Work& work) override;

 private:
  World& world_;
  std::uint64_t calls_ = 0;
};

}  // namespace hindsight
