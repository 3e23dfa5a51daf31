// Zavala, Laird and Biegler's M1: the Kalman recursion with the exact Hessian of the Lagrangian, so
// that the arrival cost is right to second order.
#include "estimators/horizon/arrival/arrival_cost.hpp"
#include "estimators/horizon/arrival/marginal.hpp"

namespace hindsight::horizon {
namespace {

class Kkt : public ArrivalCost {
 public:
  explicit Kkt(WindowModel& model) : marginal_(model) {}

  bool advance(const Window& window, Arrival& next) override {
    marginal_.load(window);
    return marginal_.integrate(true, next);
  }

 private:
  Marginal marginal_;
};

}  // namespace

ArrivalCostPtr make_kkt_arrival(WindowModel& model, const Settings& /*settings*/) {
  return std::make_unique<Kkt>(model);
}

}  // namespace hindsight::horizon
