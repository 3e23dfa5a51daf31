// The table of methods that a job can name.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "estimators/estimator.hpp"
#include "estimators/options.hpp"
#include "model/model.hpp"

namespace hindsight {

std::vector<std::string> method_names();

// Compiles what the method needs. Throws InputError for an unknown method or option, and for a
// model that the method cannot handle, naming one that can.
std::unique_ptr<Estimator> make_estimator(const Text& method, const ModelPtr& model,
                                          const Options& options, bool smooth = false);

// Whether its filter is one that Estimator::is_exact().
bool is_exact_method(const Text& method);

class LaneFilter;
struct LaneDesigns;
// The work that a study should do one run at a time before it turns to lanes. Infinite if the
// method has none for this model. With `one_design` all runs have the same times, inputs and gaps.
double seconds_before_lanes(const Text& method, const Model& model, const Options& options,
                            bool one_design);
std::unique_ptr<LaneFilter> make_lane_filter(const Text& method, const ModelPtr& model,
                                             const Options& options, const LaneDesigns& designs);

// If the model has variables that only set a noise's spread, and this method cannot learn them.
// Else empty.
std::string spread_warning(const std::string& name, const Text& method, const ModelSpec& spec);

// In steps of an EKF, on a record of so many steps. Only its order of magnitude matters.
double step_cost(const Text& method, const Options& options, int steps);
// Roughly, for one run at a time. It depends on the model alone, and so is the same on any machine.
double ekf_step_seconds(const Model& model);

}  // namespace hindsight
