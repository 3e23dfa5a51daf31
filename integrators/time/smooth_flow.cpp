#include "integrators/time/smooth_flow.hpp"

namespace hindsight {

LaneInterval lane_of(const FlowArguments& from, int lane, bool per_lane) {
  return {from.x.from(0, lane), from_lane(from.disturbances, lane),
          known_in_lane(from.over.start, lane, per_lane, from.constants),
          from.over.length[per_lane ? lane : 0]};
}

SmoothFlow::SmoothFlow(const Model& model, const Needs& needs)
    : per_lane_(needs.per_lane),
      one_trajectory_(needs.one_trajectory),
      single_(model, needs.order) {
  if (model.algebraic_count() == 0) batch_.emplace(model, needs);
}

void SmoothFlow::integrate(int count, const FlowArguments& from, Rows next, Rows jacobian) {
  single_.keep_pivots(one_trajectory_);
  integrate_lanes(count, from, next, jacobian);
  single_.keep_pivots(false);
}

void SmoothFlow::integrate_lanes(int count, const FlowArguments& from, Rows next, Rows jacobian) {
  const auto alone = [&](int lane, bool stiff) {
    single_.integrate(lane_of(from, lane, per_lane_), stiff, next.from(0, lane),
                      from_lane(jacobian, lane));
  };
  if (!batch_ || (jacobian.data != nullptr && !batch_->has_jacobian())) {
    for (int lane = 0; lane < count; ++lane) alone(lane, false);
    return;
  }
  for (int first = 0; first < count; first += batch_->lanes()) {
    const int own = per_lane_ ? first : 0;
    const StepArguments piece = {from.x.from(0, first),
                                 from_lane(from.disturbances, first),
                                 from_lane(from.over.start.inputs, own),
                                 from.over.start.time + own,
                                 from.over.length + own,
                                 from.constants};
    const int lanes = std::min(batch_->lanes(), count - first);
    for (const int left :
         batch_->integrate(lanes, piece, next.from(0, first), from_lane(jacobian, first))) {
      alone(first + left, true);
    }
  }
}

void SmoothFlow::curvature(int count, const FlowArguments& from, ConstRows weights, Rows hessian) {
  single_.keep_pivots(one_trajectory_);
  for (int lane = 0; lane < count; ++lane)
    single_.curvature(lane_of(from, lane, per_lane_), weights.from(0, lane), hessian.from(0, lane));
  single_.keep_pivots(false);
}

}  // namespace hindsight
