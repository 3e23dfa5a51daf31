// A Gaussian mixture: each hypothesis makes the Kalman recursion along its own trajectory, and
// gathers the evidence of the measurements that leave, by Laplace's approximation.
#include "estimators/horizon/arrival/arrival_cost.hpp"
#include "estimators/horizon/arrival/marginal.hpp"

namespace hindsight::horizon {
namespace {

class Mixture : public ArrivalCost {
 public:
  explicit Mixture(WindowModel& model) : marginal_(model) {}

  bool advance(const Window& window, Arrival& next) override {
    marginal_.load(window);
    if (!marginal_.integrate(false, next)) return false;
    next.log_evidence = window.arrival.log_evidence + marginal_.log_evidence();
    return true;
  }

  bool is_per_hypothesis() const override { return true; }

 private:
  Marginal marginal_;
};

}  // namespace

ArrivalCostPtr make_mixture_arrival(WindowModel& model, const Settings& /*settings*/) {
  return std::make_unique<Mixture>(model);
}

}  // namespace hindsight::horizon
