// An arrival cost from a filter that runs alongside: the normal with the moments of its prediction
// for the window's first step. The filter takes the constant parameters as known. They stay at
// their prior means until the window is full, since short windows put them on a bound, and then
// follow the window's estimates (Varshney et al.).
#pragma once

#include "estimators/horizon/arrival/arrival_cost.hpp"

namespace hindsight::horizon {

using FilterFactory = std::unique_ptr<Filter> (*)(const ModelPtr&, const Options&);

// If the filter diverges, the smoothing update takes over for the rest of the run, and is counted.
ArrivalCostPtr make_arrival_alongside(WindowModel& model, const Settings& settings,
                                      FilterFactory make_filter);

}  // namespace hindsight::horizon
