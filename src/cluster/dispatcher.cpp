#include "src/cluster/dispatcher.hpp"

#include "src/engine/clock.hpp"

namespace hindsight {
namespace {

constexpr std::size_t kEarlyBytes = 48 << 20;
constexpr std::size_t kEarlyBytesPerRank = 256 << 10;
constexpr double kServeEvery = 1e-4;  // Seconds.

}  // namespace

Dispatcher::Dispatcher(Ranks& world, Agenda& agenda, std::function<void()> tick, Manifest& manifest)
    : world_(world),
      agenda_(agenda),
      tick_(std::move(tick)),
      manifest_(manifest),
      assignments_(world.size()) {
  for (int rank = world.size() - 1; rank > 0; --rank) idle_.push_back(rank);
}

void Dispatcher::run() {
  while (true) {
    const std::optional<Assignment> own = world_.root_computes() ? take_unit() : std::nullopt;
    employ_idle_ranks();
    if (merged_ == taken_) return;
    if (own) {
      compute(*own);
    } else {
      accept(world_.wait(tick_));
      tick_();
    }
  }
}

std::optional<Dispatcher::Assignment> Dispatcher::take_unit() {
  if (early_bytes_ >= kEarlyBytes + kEarlyBytesPerRank * world_.size()) return std::nullopt;
  const std::optional<Unit> unit = agenda_.next_unit();
  if (!unit) return std::nullopt;
  return Assignment{*unit, taken_++, seconds_now()};
}

void Dispatcher::compute(const Assignment& own) {
  std::unique_ptr<Product> product = agenda_.compute(own.unit, [&] { serve(); });
  const double began = seconds_now();
  accept(own, std::move(product));
  manifest_.root_seconds += seconds_now() - began;
  ++manifest_.root_units;
}

void Dispatcher::employ_idle_ranks() {
  for (; !idle_.empty(); idle_.pop_back()) {
    const std::optional<Assignment> next = take_unit();
    if (!next) return;
    assignments_[idle_.back()] = *next;
    world_.send(idle_.back(), Tag::kUnit, pack(next->unit));
  }
}

void Dispatcher::accept(const Message& message) {
  if (message.tag != Tag::kResult) throw_out_of_step();
  const Assignment done = assignments_[message.from];
  // The rank gets new work before its old work is looked at.
  idle_.push_back(message.from);
  employ_idle_ranks();
  accept(done, agenda_.unpack(done.unit, message.bytes));
  manifest_.root_seconds += seconds_now() - message.noticed;
  ++manifest_.root_units;
}

void Dispatcher::accept(const Assignment& assignment, std::unique_ptr<Product> product) {
  const std::size_t bytes = product->footprint();
  early_[assignment.number] = {assignment.unit, std::move(product),
                               seconds_now() - assignment.since, bytes};
  early_bytes_ += bytes;
  for (; !early_.empty() && early_.begin()->first == merged_; ++merged_) {
    const Finished& next = early_.begin()->second;
    agenda_.merge(next.unit, *next.product, next.seconds);
    early_bytes_ -= next.bytes;
    early_.erase(early_.begin());
  }
}

void Dispatcher::serve() {
  if (seconds_now() < served_at_ + kServeEvery) return;
  // One message a rank at most, so that a flood of small units cannot starve the root's own.
  for (int turn = 0; turn < world_.size(); ++turn) {
    const std::optional<Message> message = world_.poll();
    if (!message) break;
    accept(*message);
  }
  employ_idle_ranks();
  tick_();
  served_at_ = seconds_now();
}

}  // namespace hindsight
