// What an ensemble and a set of particles share. Both are worked a chunk of lanes at a time, so
// that scratch space stays in the cache and does not grow with their number.
#pragma once

#include <string>
#include <vector>

#include "estimators/estimator.hpp"
#include "estimators/options.hpp"
#include "integrators/time/transition.hpp"

namespace hindsight {

// The lanes of a chunk, if each needs this many numbers of scratch space.
int chunk_lanes(int count, double numbers_per_lane);

// The option that gives a cloud's size. Throws InputError if the cloud could not fit in memory.
int cloud_size(const Options& options, const std::string& key, int fallback,
               double numbers_per_point);

inline Conditions conditions_of(const Sample& sample) {
  return {ConstRows(sample.inputs.data()), &sample.time};
}

// A copy of an interval that owns its inputs.
class StoredInterval {
 public:
  explicit StoredInterval(const Model& model) : inputs_(model.input_count()) {}

  void set(const Interval& interval);
  Intervals get() const { return {{ConstRows(inputs_.data()), &start_}, &length_}; }
  double length() const { return length_; }

 private:
  std::vector<double> inputs_;
  double start_ = 0;
  double length_ = 0;
};

// Takes points over an interval, each with its own draw of the process noise.
class Motion {
 public:
  Motion(const ModelPtr& model, int lanes);

  // Counts the integrations that fail, from start() on.
  void start() { earlier_failures_ = transition_.failures(); }
  void add_counters(Counters& counters) const;

  // `next` must not overlap `points`.
  void advance(const StoredInterval& interval, RandomStream& stream, int count, ConstRows points,
               Rows next);
  // The same for a chunk whose noise is given: the disturbances, then the additive noise per dt.
  void advance_with(const StoredInterval& interval, int count, ConstRows points, ConstRows noise,
                    Rows next);
  // The two halves of advance_with().
  Transition& transition() { return transition_; }
  void add_noise(const StoredInterval& interval, int count, ConstRows noise, Rows next) const;

 private:
  ModelPtr model_;
  Transition transition_;
  std::int64_t earlier_failures_ = 0;
  std::vector<double> noise_mean_;
  std::vector<int> noisy_;  // The variables to which anything is added.
  Batch noise_;
};

// Means and covariances of weighted points. A variable on which all points agree gets exactly that
// value and no variance.
class CloudMoments {
 public:
  CloudMoments(int size, int count);

  // The weights sum to one. Points without weight must still be finite.
  void measure(int count, ConstRows points, const double* weights, Estimate& estimate);

 private:
  int size_;
  Batch deviations_;
  Batch weighted_;
};

// Writes each row's deviations from its mean, and that mean. The two batches may be the same.
void centre_rows(int rows, int count, ConstRows points, Rows deviations, double* means);

bool is_finite(int rows, int count, ConstRows points);
// With room for a mean and a covariance.
Estimate empty_estimate(const Model& model);

}  // namespace hindsight
