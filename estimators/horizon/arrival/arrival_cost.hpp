// What the measurements that have left a window say of its first state.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "estimators/horizon/settings.hpp"
#include "estimators/horizon/window/window_model.hpp"

namespace hindsight::horizon {

class ArrivalCost {
 public:
  virtual ~ArrivalCost() = default;

  // These follow the run. observe() gets each sample with the window that was solved for it.
  virtual void start(const Start& /*run*/) {}
  virtual void predict(const Interval& /*interval*/) {}
  virtual void observe(const Sample& /*sample*/, const Window& /*window*/) {}

  // The density of the window's second state, given no measurement after its first. Returns false
  // if there is no finite one.
  virtual bool advance(const Window& window, Arrival& next) = 0;
  // Whether each hypothesis has an arrival of its own, which carries its evidence.
  virtual bool is_per_hypothesis() const { return false; }
  // Puts another estimator's trajectory into the window as a start, if there is one.
  virtual bool suggest(Window& /*window*/) const { return false; }
  virtual void add_counters(Counters& /*counters*/) const {}
};

using ArrivalCostPtr = std::unique_ptr<ArrivalCost>;

// The first is the default.
std::vector<std::string> arrival_cost_names();
// Whether the arrival cost of this name is an Alongside.
bool runs_a_filter(const std::string& name);
// Throws InputError.
ArrivalCostPtr make_arrival_cost(WindowModel& model, const Settings& settings);

ArrivalCostPtr make_smoothing_arrival(WindowModel& model, const Settings& settings);
ArrivalCostPtr make_filtering_arrival(WindowModel& model, const Settings& settings);
ArrivalCostPtr make_kkt_arrival(WindowModel& model, const Settings& settings);
ArrivalCostPtr make_uniform_arrival(WindowModel& model, const Settings& settings);
ArrivalCostPtr make_ekf_arrival(WindowModel& model, const Settings& settings);
ArrivalCostPtr make_ukf_arrival(WindowModel& model, const Settings& settings);
ArrivalCostPtr make_enkf_arrival(WindowModel& model, const Settings& settings);
ArrivalCostPtr make_particle_arrival(WindowModel& model, const Settings& settings);
ArrivalCostPtr make_mixture_arrival(WindowModel& model, const Settings& settings);

}  // namespace hindsight::horizon
