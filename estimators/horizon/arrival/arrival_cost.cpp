#include "estimators/horizon/arrival/arrival_cost.hpp"

#include <array>
#include <stdexcept>

namespace hindsight::horizon {
namespace {

struct Kind {
  const char* name;
  ArrivalCostPtr (*make)(WindowModel&, const Settings&);
};

constexpr std::array<Kind, 9> kKinds = {{
    {"smoothing", make_smoothing_arrival},
    {"filtering", make_filtering_arrival},
    {"kkt", make_kkt_arrival},
    {"uniform", make_uniform_arrival},
    {"ekf", make_ekf_arrival},
    {"ukf", make_ukf_arrival},
    {"enkf", make_enkf_arrival},
    {"particle", make_particle_arrival},
    {"mixture", make_mixture_arrival},
}};

}  // namespace

std::vector<std::string> arrival_cost_names() {
  std::vector<std::string> names;
  names.reserve(kKinds.size());
  for (const Kind& kind : kKinds) names.emplace_back(kind.name);
  return names;
}

ArrivalCostPtr make_arrival_cost(WindowModel& model, const Settings& settings) {
  for (const Kind& kind : kKinds) {
    if (settings.arrival == kind.name) return kind.make(model, settings);
  }
  throw std::logic_error("no arrival cost is called " + settings.arrival);
}

}  // namespace hindsight::horizon
