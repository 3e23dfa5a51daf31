// The mean and covariance of the exact posterior, as an estimator that can also judge others.
#pragma once

#include <memory>

#include "estimators/estimator.hpp"
#include "estimators/options.hpp"
#include "model/model.hpp"

namespace hindsight {

std::unique_ptr<Estimator> make_exact(const ModelPtr& model, const Options& options);

// The option `tolerance`, in total variation.
double density_tolerance(const Options& options);

}  // namespace hindsight
