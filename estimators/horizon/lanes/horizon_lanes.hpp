// MHE for many runs at once, where every cost is a parabola within bounds.
#pragma once

#include <memory>

#include "estimators/lane_filter.hpp"
#include "estimators/options.hpp"

namespace hindsight {

bool has_mhe_lanes(const Model& model, const Options& options, bool one_design);
std::unique_ptr<LaneFilter> make_mhe_lanes(const ModelPtr& model, const Options& options,
                                           const LaneDesigns& designs);

}  // namespace hindsight
