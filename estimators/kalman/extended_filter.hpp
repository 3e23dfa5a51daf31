// The extended Kalman filter: the model is made linear by its derivatives at the mean. Since the
// noise enters by its true mean and variance, this is the modified EKF of Varshney, Patwardhan,
// Bhushan and Biegler (2020).
#pragma once

#include <vector>

#include "estimators/kalman/gaussian_filter.hpp"
#include "integrators/time/transition.hpp"

namespace hindsight {

class ExtendedFilter : public GaussianFilter {
 public:
  ExtendedFilter(const Model& model, const Options& options);

 private:
  void propagate(const Gaussian& state, const Interval& interval, Gaussian& next) final;
  void observe(Gaussian& prior, const Gaussian& about, const Sample& sample,
               Observation& observation) final;

  int disturbance_count_;
  Transition transition_;
  StateFunction outputs_;
  std::vector<double> jacobian_;
};

}  // namespace hindsight
