// Integration of equations that are taken to be smooth: explicit steps over the whole batch where
// they serve, and one lane at a time where they do not.
#pragma once

#include <optional>
#include <vector>

#include "integrators/time/batch_integrator.hpp"
#include "integrators/time/flow.hpp"
#include "integrators/time/lane_integrator.hpp"

namespace hindsight {

class SmoothFlow final : public Flow {
 public:
  SmoothFlow(const Model& model, const Needs& needs);

  void integrate(int count, const FlowArguments& from, Rows next, Rows jacobian) override;
  void curvature(int count, const FlowArguments& from, ConstRows weights, Rows hessian) override;
  std::int64_t attempts() const override {
    return single_.attempts() + (batch_ ? batch_->attempts() : 0);
  }

  LaneIntegrator& lane_integrator() { return single_; }

 private:
  void integrate_lanes(int count, const FlowArguments& from, Rows next, Rows jacobian);

  bool per_lane_;
  bool one_trajectory_;
  std::optional<BatchIntegrator> batch_;
  LaneIntegrator single_;
};

LaneInterval lane_of(const FlowArguments& from, int lane, bool per_lane);

}  // namespace hindsight
