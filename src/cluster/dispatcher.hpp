// Hands units to whichever rank is free, and merges their products in order.
//
// The root computes units too, and answers the others between its steps. A product that arrives
// early waits for its turn; when too many wait, no more units go out until the slow one is in.
#pragma once

#include <functional>
#include <map>
#include <vector>

#include "src/cluster/world.hpp"
#include "src/tasks/agenda.hpp"

namespace hindsight {

class Dispatcher {
 public:
  // `tick` is called often, and never during a merge. The root's time to receive, merge and write
  // units is added to the manifest.
  Dispatcher(Ranks& world, Agenda& agenda, std::function<void()> tick, Manifest& manifest);

  void run();

 private:
  struct Assignment {
    Unit unit;
    std::int64_t number = 0;  // Its place in the order of merging.
    double since = 0;
  };
  struct Finished {
    Unit unit;
    std::unique_ptr<Product> product;
    double seconds = 0;
    std::size_t bytes = 0;
  };

  std::optional<Assignment> take_unit();
  void compute(const Assignment& own);
  void employ_idle_ranks();
  void accept(const Message& message);
  void accept(const Assignment& assignment, std::unique_ptr<Product> product);
  void serve();

  Ranks& world_;
  Agenda& agenda_;
  std::function<void()> tick_;
  Manifest& manifest_;
  std::vector<Assignment> assignments_;  // By rank.
  std::vector<int> idle_;
  std::map<std::int64_t, Finished> early_;
  std::size_t early_bytes_ = 0;
  std::int64_t taken_ = 0;
  std::int64_t merged_ = 0;
  double served_at_ = 0;
};

}  // namespace hindsight
