// The ranks of a job, and the messages between the root and each of the others.
//
// Nobody waits for one message alone: whoever listens also hears of a failure, a request to stop
// or the end of the job, and gets an exception. That is why an error on any rank cannot become a
// hang. The one collective call, broadcast(), is entered only by ranks known to be waiting for it.
// A rank that falls silent is left to the Watch.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>

namespace hindsight {

enum class Tag : std::uint8_t {
  // From the root.
  kBroadcast,
  kBuildAll,
  kBuildFirst,
  kUnit,
  kShared,
  kTile,
  kCollect,
  kQuit,
  // To the root.
  kHost,
  kNode,
  kResult,
  kTileDone,
  kTiles,
  kStop,
  kFailure,
  kBadInput,
  kGone,
};

struct Message {
  int from = 0;
  Tag tag = Tag::kQuit;
  std::string bytes;
  double noticed = 0;  // When its receipt began.
};

// Thrown at the other ranks when the root ends the job.
struct Dismissed {};

// What it takes to hand out units. A benchmark has simulated ranks in place of the World.
class Ranks {
 public:
  virtual ~Ranks() = default;

  virtual int size() const = 0;
  // With more, answering them at once is worth more than one more core.
  static constexpr int kMostWithComputingRoot = 64;
  bool root_computes() const { return size() <= kMostWithComputingRoot; }

  // Returns at once: MPI completes all but the shortest sends only when the other side listens.
  virtual void send(int to, Tag tag, std::string bytes) = 0;
  // These throw Stopped or another rank's error at the root, and Dismissed elsewhere.
  virtual std::optional<Message> poll() = 0;
  virtual Message wait(const std::function<void()>& meanwhile) = 0;
};

class World final : public Ranks {
 public:
  // Starts MPI if a launcher offers it. Throws InputError if the launcher and MPI do not match.
  World();
  World(const World&) = delete;
  World& operator=(const World&) = delete;
  // Takes leave of the other ranks, whatever they are doing, and finalises MPI.
  ~World() override;

  int rank() const { return rank_; }
  int size() const override { return size_; }

  void send(int to, Tag tag, std::string bytes = {}) override;
  std::optional<Message> poll() override;
  Message wait(const std::function<void()>& meanwhile = {}) override;
  Message wait_for(Tag tag);
  // Tells the root that this rank was asked to stop.
  void pass_on_stop();

  // The root calls this once every rank has answered its last message. The others call it on
  // kBroadcast, with room for as many bytes as that message announces.
  void broadcast(std::span<char> bytes);
  static std::size_t announced_size(const Message& message);

 private:
  struct Mpi;

  std::optional<Message> receive();
  void take_leave();

  std::unique_ptr<Mpi> mpi_;
  int rank_ = 0;
  int size_ = 1;
  bool passed_on_stop_ = false;
  bool dismissed_ = false;
};

// For a message that shows that the ranks are not doing the same computation.
[[noreturn]] void throw_out_of_step();

std::string mpi_library();

}  // namespace hindsight
