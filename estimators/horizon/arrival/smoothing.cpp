// The smoothing update: the Kalman recursion, linearised at the window's smoothed first state. With
// no constraint active, sliding the window leaves its solution where it is.
#include "estimators/horizon/arrival/arrival_cost.hpp"
#include "estimators/horizon/arrival/marginal.hpp"

namespace hindsight::horizon {
namespace {

class Smoothing : public ArrivalCost {
 public:
  explicit Smoothing(WindowModel& model) : marginal_(model) {}

  bool advance(const Window& window, Arrival& next) override {
    marginal_.load(window);
    return marginal_.integrate(false, next);
  }

 private:
  Marginal marginal_;
};

}  // namespace

ArrivalCostPtr make_smoothing_arrival(WindowModel& model, const Settings& /*settings*/) {
  return std::make_unique<Smoothing>(model);
}

}  // namespace hindsight::horizon
