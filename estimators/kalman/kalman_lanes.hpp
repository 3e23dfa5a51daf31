// The extended and the unscented filter in lanes. `unscented` is null for the first.
#pragma once

#include <memory>

#include "estimators/lane_filter.hpp"
#include "estimators/options.hpp"

namespace hindsight {

bool has_kalman_lanes(const Model& model, const Options& options, bool unscented);
// The faster of the two forms below, for a model that has lanes.
std::unique_ptr<LaneFilter> make_kalman_lanes(const ModelPtr& model, const Options* unscented,
                                              const LaneDesigns& designs);

// One kernel for the whole step, on one design. Null unless that is short.
std::unique_ptr<LaneFilter> make_written_lanes(const ModelPtr& model, const Options* unscented,
                                               bool has_gaps);
// Loops over the covariance, for any size.
std::unique_ptr<LaneFilter> make_covariance_lanes(const ModelPtr& model, const Options* unscented,
                                                  bool per_lane);

}  // namespace hindsight
