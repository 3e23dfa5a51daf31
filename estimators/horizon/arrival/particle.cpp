// The arrival cost from the moments of a particle filter.
#include "estimators/horizon/arrival/alongside.hpp"
#include "estimators/sampling/sampling.hpp"

namespace hindsight::horizon {

ArrivalCostPtr make_particle_arrival(WindowModel& model, const Settings& settings) {
  return std::make_unique<Alongside>(model, settings, make_particle);
}

}  // namespace hindsight::horizon
