// The arrival cost from an unscented filter, which ignores constraints.
#include "estimators/horizon/arrival/alongside.hpp"
#include "estimators/kalman/kalman.hpp"

namespace hindsight::horizon {

ArrivalCostPtr make_ukf_arrival(WindowModel& model, const Settings& settings) {
  return std::make_unique<Alongside>(model, settings, make_ukf);
}

}  // namespace hindsight::horizon
