// The filtering update: the prediction from the estimate that was current at the step that leaves,
// with the covariance of an EKF that is linearised there.
#include <algorithm>

#include "estimators/horizon/arrival/arrival_cost.hpp"
#include "estimators/horizon/arrival/history.hpp"
#include "estimators/horizon/arrival/marginal.hpp"

namespace hindsight::horizon {
namespace {

class Filtering : public ArrivalCost {
 public:
  Filtering(WindowModel& model, int horizon)
      : model_(model),
        size_(model.layout().variables),
        marginal_(model),
        estimates_(horizon, size_),
        predicted_(size_) {}

  void observe(const Sample& /*sample*/, const Window& window) override {
    std::copy_n(window.state(window.last()), size_,
                estimates_.store(window.first_step + window.last()));
  }

  bool advance(const Window& window, Arrival& next) override {
    Window& front = marginal_.load(window);
    std::copy_n(estimates_.at(window.first_step), size_, front.state(0));
    for (int j = 0; j < front.layout.noises; ++j) {
      const int term = front.layout.noise(0) + j;
      front.values[term] = front.costs[term]->mean;
    }
    if (!model_.advance(0, front)) return false;
    std::copy_n(front.state(1), size_, predicted_.begin());
    if (!marginal_.integrate(false, next)) return false;
    next.mean = predicted_;
    return true;
  }

 private:
  WindowModel& model_;
  int size_;
  Marginal marginal_;
  History estimates_;
  std::vector<double> predicted_;
};

}  // namespace

ArrivalCostPtr make_filtering_arrival(WindowModel& model, const Settings& settings) {
  return std::make_unique<Filtering>(model, settings.horizon);
}

}  // namespace hindsight::horizon
