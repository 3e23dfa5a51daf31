// The arrival cost that MHE has at one step of a record, for drawing its window's density.
#pragma once

#include "estimators/options.hpp"
#include "model/model.hpp"
#include "model/record.hpp"

namespace hindsight {

struct WindowStart {
  int first_step = 0;
  RandomVector density;  // Of the state there, before its measurement is used.
};

// `options` are those of the method `mhe`. A uniform arrival cost comes as a very wide normal.
// Throws InputError, and std::runtime_error if MHE diverges before that step.
WindowStart arrival_at(const ModelPtr& model, const Options& options, const Record& record,
                       int step, const RandomKey& key);

}  // namespace hindsight
