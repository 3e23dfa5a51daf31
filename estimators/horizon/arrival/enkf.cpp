// MHE-EnKF: the arrival cost from an ensemble, which draws from the real noise and stays feasible.
#include "estimators/horizon/arrival/alongside.hpp"
#include "estimators/sampling/sampling.hpp"

namespace hindsight::horizon {

ArrivalCostPtr make_enkf_arrival(WindowModel& model, const Settings& settings) {
  return std::make_unique<Alongside>(model, settings, make_enkf);
}

}  // namespace hindsight::horizon
