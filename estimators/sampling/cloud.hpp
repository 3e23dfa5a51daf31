// What an ensemble and a set of particles share. Both are worked a chunk of lanes at a time, so
// that scratch space stays in the cache and does not grow with their number.
#pragma once

#include <string>
#include <vector>

#include "estimators/estimator.hpp"
#include "estimators/options.hpp"
#include "integrators/time/transition_law.hpp"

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

// Counts the integrations that fail in one run.
class FailureCount {
 public:
  void start(const TransitionLaw& law) { earlier_ = law.failures(); }
  void add_to(const TransitionLaw& law, Counters& counters) const {
    if (law.failures() > earlier_) counters["failed_integrations"] += law.failures() - earlier_;
  }

 private:
  std::int64_t earlier_ = 0;
};

// Means and covariances of weighted points. A variable on which all points agree gets exactly that
// value and no variance.
class CloudMoments {
 public:
  explicit CloudMoments(const Model& model);

  // The weights sum to one. Points without weight must still be finite. Angles move by whole turns,
  // to gather about their circular mean.
  void measure(int count, Rows points, const double* weights, Estimate& estimate);

 private:
  int size_;
  std::vector<Term> angles_;  // Each with its circular mean.
  Batch deviations_;
};

// Writes each row's deviations from its mean, and that mean. The two batches may be the same.
void centre_rows(int rows, int count, ConstRows points, Rows deviations, double* means);

bool is_finite(int rows, int count, ConstRows points);
// With room for a mean and a covariance.
Estimate empty_estimate(const Model& model);

}  // namespace hindsight
