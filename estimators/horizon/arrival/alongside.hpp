// An arrival cost from a filter that runs alongside: the normal with the moments of its prediction
// for the window's first step. The filter takes the constant parameters as known. They stay at
// their prior means until the window is full, since short windows put them on a bound, and then
// follow the window's estimates (Varshney et al.).
#pragma once

#include "estimators/horizon/arrival/arrival_cost.hpp"
#include "estimators/horizon/arrival/history.hpp"
#include "estimators/horizon/arrival/marginal.hpp"

namespace hindsight::horizon {

using FilterFactory = std::unique_ptr<Filter> (*)(const ModelPtr&, const Options&);

// If the filter diverges, the smoothing update takes over for the rest of the run, and is counted.
class Alongside final : public ArrivalCost {
 public:
  Alongside(WindowModel& model, const Settings& settings, FilterFactory make_filter);

  void start(const Start& run) override;
  void predict(const Interval& interval) override;
  void observe(const Sample& sample, const Window& window) override;
  bool advance(const Window& window, Arrival& next) override;
  bool suggest(Window& window) const override;
  void add_counters(Counters& counters) const override;

  // The same without a Window. `variables` is the estimate of a full window, and else null.
  void correct(const Sample& sample, const double* variables);
  // False if the filter has no finite prediction for this step.
  bool arrival_at(int step, Arrival& next);
  // The filter's own, or null.
  const double* estimate_at(int step) const {
    return lost_ || step > observed_ ? nullptr : estimates_.at(step);
  }

 private:
  WindowModel& model_;
  int size_;
  int horizon_;
  std::unique_ptr<Filter> filter_;
  Window first_{model_.layout()};
  std::vector<Term> parameters_;
  Marginal marginal_;
  History predictions_;
  History estimates_;
  int step_ = 0;
  int observed_ = -1;
  bool lost_ = false;
  int fallbacks_ = 0;
  int collapses_ = 0;
};

}  // namespace hindsight::horizon
