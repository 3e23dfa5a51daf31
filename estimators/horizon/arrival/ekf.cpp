// MHE-mEKF: the arrival cost from an EKF that has the noise's true moments, and is constrained if
// the model is.
#include "estimators/horizon/arrival/alongside.hpp"
#include "estimators/kalman/kalman.hpp"

namespace hindsight::horizon {

ArrivalCostPtr make_ekf_arrival(WindowModel& model, const Settings& settings) {
  return std::make_unique<Alongside>(model, settings,
                                     model.model().constraints.empty() ? make_ekf : make_cekf);
}

}  // namespace hindsight::horizon
