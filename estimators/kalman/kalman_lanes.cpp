#include "estimators/kalman/kalman_lanes.hpp"

namespace hindsight {

bool has_kalman_lanes(const Model& model, const Options& options, bool unscented) {
  // Beyond this, the matrices of one run fill the vectors as well, and fit the cache better.
  constexpr int kMostJointRows = 200;
  return options.whole("iterations", 1, 1, 1000) == 1 && model.limits.empty() &&
         model.measurement_noise.sources().exact_relations().empty() && model.size() > 0 &&
         model.output_count() > 0 && model.size() + model.output_count() <= kMostJointRows &&
         (!unscented || model.angle_outputs.empty());
}

std::unique_ptr<LaneFilter> make_kalman_lanes(const ModelPtr& model, const Options* unscented,
                                              const LaneDesigns& designs) {
  auto written =
      designs.per_lane ? nullptr : make_written_lanes(model, unscented, designs.has_gaps);
  return written ? std::move(written) : make_covariance_lanes(model, unscented, designs.per_lane);
}

}  // namespace hindsight
