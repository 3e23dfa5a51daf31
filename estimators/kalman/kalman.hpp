// The filters that keep a mean and a covariance. Each takes the true mean and variance of noise
// that is not Gaussian, and throws InputError if there is none. All have the option `iterations`.
#pragma once

#include <memory>

#include "estimators/estimator.hpp"
#include "estimators/options.hpp"
#include "model/model.hpp"

namespace hindsight {

// Linearises the model at the mean, and ignores constraints.
std::unique_ptr<Filter> make_ekf(const ModelPtr& model, const Options& options);
// Also sets a variable that breaks a bound to that bound.
std::unique_ptr<Filter> make_clipped_ekf(const ModelPtr& model, const Options& options);
// Also moves the mean to the most probable point that satisfies the constraints.
std::unique_ptr<Filter> make_cekf(const ModelPtr& model, const Options& options);
// Passes sigma points through the model, and ignores constraints.
std::unique_ptr<Filter> make_ukf(const ModelPtr& model, const Options& options);

}  // namespace hindsight
