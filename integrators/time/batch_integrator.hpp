// Explicit integration of a batch over its intervals. Every lane has its own steps; those that
// would need too many, as stiff ones do, are left for the implicit method.
#pragma once

#include <span>
#include <vector>

#include "integrators/time/watch.hpp"
#include "numerics/dense/packs.hpp"

namespace hindsight {

class BatchIntegrator {
 public:
  BatchIntegrator(const Model& model, const Needs& needs);

  int lanes() const { return lanes_; }
  std::int64_t attempts() const { return attempts_; }
  bool has_jacobian() const { return step_.has_jacobian(); }
  // Takes at most lanes() lanes; times and lengths are per lane or shared as the Needs said.
  // Returns the lanes that it gave up on, among them those that `watch` suspects.
  std::span<const int> integrate(int count, const StepArguments& interval, Rows next, Rows jacobian,
                                 BatchWatch* watch = nullptr);

 private:
  void subdivide(int count, const StepArguments& interval, Rows next, Rows jacobian,
                 BatchWatch* watch);
  void abandon_suspects(int first, std::span<const char> suspects);
  void restart_lane(int lane, ConstRows x, Rows next, Rows jacobian) const;
  void abandon(int lane);
  int judge(int first, int end);

  int size_;
  int columns_;
  int lanes_;
  bool per_lane_;
  int whole_vector_;
  std::int64_t attempts_ = 0;
  BatchStep step_;
  std::vector<double> time_;
  std::vector<double> length_;
  std::vector<double> squared_error_;
  std::vector<double> done_;  // The Progress of each lane.
  std::vector<double> steps_left_;
  std::vector<double> verdicts_;
  std::vector<int> abandoned_;
  Batch trial_;
  Batch trial_jacobian_;
  std::vector<Pack> column_;
};

}  // namespace hindsight
