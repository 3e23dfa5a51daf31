// The estimators that find the most probable trajectory. Each throws InputError.
#pragma once

#include <memory>

#include "estimators/estimator.hpp"
#include "estimators/options.hpp"
#include "model/model.hpp"

namespace hindsight {

// Over a window that moves with the record.
std::unique_ptr<Estimator> make_mhe(const ModelPtr& model, const Options& options);
// Over the whole record, in one solve.
std::unique_ptr<Estimator> make_batch(const ModelPtr& model, const Options& options);

}  // namespace hindsight
