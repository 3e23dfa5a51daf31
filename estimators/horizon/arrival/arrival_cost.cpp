#include "estimators/horizon/arrival/arrival_cost.hpp"

#include <array>
#include <stdexcept>

namespace hindsight::horizon {
namespace {

struct Kind {
  const char* name;
  ArrivalCostPtr (*make)(WindowModel&, const Settings&);
  bool runs_a_filter = false;
};

constexpr std::array<Kind, 9> kKinds = {{
    {"smoothing", make_smoothing_arrival},
    {"filtering", make_filtering_arrival},
    {"kkt", make_kkt_arrival},
    {"uniform", make_uniform_arrival},
    {"ekf", make_ekf_arrival, true},
    {"ukf", make_ukf_arrival, true},
    {"enkf", make_enkf_arrival, true},
    {"particle", make_particle_arrival, true},
    {"mixture", make_mixture_arrival},
}};

const Kind& kind_of(const std::string& name) {
  for (const Kind& kind : kKinds) {
    if (name == kind.name) return kind;
  }
  throw std::logic_error("no arrival cost is called " + name);
}

}  // namespace

std::vector<std::string> arrival_cost_names() {
  std::vector<std::string> names;
  names.reserve(kKinds.size());
  for (const Kind& kind : kKinds) names.emplace_back(kind.name);
  return names;
}

bool runs_a_filter(const std::string& name) { return kind_of(name).runs_a_filter; }

ArrivalCostPtr make_arrival_cost(WindowModel& model, const Settings& settings) {
  return kind_of(settings.arrival).make(model, settings);
}

}  // namespace hindsight::horizon
