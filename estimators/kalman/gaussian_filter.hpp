// What the extended and the unscented filter share. Each only says how it makes the model linear:
//
//   x[k+1] = mean + root * e + w        y = prediction + Y e + v        e standard normal
//
// An iterated update makes the outputs linear again about its last result, and starts anew from
// the prediction. Innovations and the likelihood are those of the first pass.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "estimators/estimator.hpp"
#include "estimators/kalman/gaussian.hpp"
#include "estimators/kalman/noise_moments.hpp"
#include "estimators/kalman/unrolled_step.hpp"
#include "estimators/options.hpp"
#include "integrators/time/transition.hpp"

namespace hindsight {

class GaussianFilter : public Filter {
 public:
  void start(const RandomKey& key) final;
  void predict(const Interval& interval) final;
  const Estimate& correct(const Sample& sample) final;
  const Estimate& predicted() final;
  void assign(int variable, double value) final;
  void add_counters(Counters& counters) const final;

 protected:
  // The outputs without their noise, for a given Gaussian of the variables.
  struct Observation {
    Gaussian outputs;
    // Each output's sd if nothing in it cancelled. Needed only for sensors without noise.
    std::vector<double> spreads;
  };

  // `lanes` is the most that propagate() gives a root.
  GaussianFilter(const Model& model, const Options& options, const Needs& needs, int lanes);

  // Passes the state through the transition, and returns where it keeps the result.
  virtual const double* move(const Gaussian& state, const Intervals& over) = 0;
  // Makes a Gaussian of that result, without the additive noise. Of the process noise's lanes,
  // `next` begins with all, holding the effect of the disturbances.
  virtual void propagate(const Gaussian& state, Gaussian& next) = 0;
  // The lanes of the result begin with those of `prior`. `about` is the prior itself at first.
  virtual void observe(Gaussian& prior, const Gaussian& about, const Sample& sample,
                       Observation& observation) = 0;
  virtual Status constrain(Gaussian& /*posterior*/, const Sample& /*sample*/) {
    return Status::kOk;
  }
  virtual bool is_constrained() const { return false; }

  // A small model's step is also written out whole, for samples with every measurement.
  bool can_unroll(const Model& model) const {
    return iterations_ == 1 && StepWriter::suits(model, lanes());
  }
  void use(UnrolledStep step) { unrolled_ = std::move(step); }

  int lanes() const { return static_cast<int>(state_.root.lanes()); }
  Transition& transition() { return transition_; }
  const NoiseMoments& process_noise() const { return process_noise_; }
  bool has_exact_sensor() const { return has_exact_sensor_; }
  void triangularize(Gaussian& gaussian) { conditioner_.triangularize(gaussian); }

 private:
  void finish_prediction();
  void update(const Sample& sample);
  int load_measurements(const Sample& sample);
  void record_innovations(const Sample& sample, int lanes);
  Status iterate(const Sample& sample);
  void report(const Gaussian& gaussian, Status status, Estimate& estimate);

  int iterations_;
  int disturbance_count_;
  double noise_interval_;  // The interval that the additive noise is given for; 0 for any.
  NoiseMoments prior_;
  NoiseMoments process_noise_;
  NoiseMoments measurement_noise_;
  bool has_exact_sensor_;
  Transition transition_;
  std::int64_t earlier_failures_ = 0;
  std::optional<UnrolledStep> unrolled_;
  // While a prediction is unfinished, what move() returned; state_ is then still the last estimate.
  const double* moved_ = nullptr;
  double noise_ratio_ = 1;
  Gaussian state_;
  Gaussian next_;
  Observation observation_;
  Conditioner conditioner_;
  std::vector<int> row_of_output_;  // In the conditioner; -1 if missing.
  std::vector<double> last_mean_;
  std::vector<double> scratch_;
  Estimate estimate_;
  Estimate predicted_;
};

}  // namespace hindsight
