// The smoothing update of Rao and Rawlings. The covariance P is that of the Kalman recursion,
// linearised at the window's first state. The mean is
//
//   second state + P * gradient there of the unconstrained cost of the data that both windows
//   share,
//
// so no measurement counts twice. With no constraint active that is the recursion's own mean. Each
// active one adds its multiplier's share.
#include <algorithm>

#include "estimators/horizon/arrival/arrival_cost.hpp"
#include "estimators/horizon/arrival/marginal.hpp"

namespace hindsight::horizon {
namespace {

// In units of a term's scale. A smaller multiplier is the barrier's own, and a larger one is the
// penalty of an infeasible window.
constexpr double kLeastPull = 1e-5;
constexpr double kMostPull = 1e4;

bool is_inequality(const ScalarCost& cost) {
  return !cost.is_density() && !cost.is_equality() && cost.is_bounded();
}

class Smoothing : public ArrivalCost {
 public:
  explicit Smoothing(WindowModel& model)
      : model_(model), marginal_(model), solved_(model.layout()), uncertainty_(model.layout()) {}

  bool advance(const Window& window, Arrival& next) override {
    marginal_.load(window);
    return marginal_.integrate(false, next, find_pulls(window) ? slopes_.data() : nullptr);
  }

 private:
  // The slopes that the active inequalities put on the first two stages. False if there are none.
  bool find_pulls(const Window& window) {
    bool any = false;
    for (int term = 0; term < window.size() && !any; ++term) {
      any = window.bound_multipliers[term] != 0 && is_inequality(*window.costs[term]);
    }
    if (!any) return false;
    solved_.assign_front(window, window.last());
    model_.set_scales(solved_, equations_);
    const Layout& layout = window.layout;
    if (layout.rows > model_.model().output_count() &&
        !model_.linearize(solved_, false, equations_))
      return false;
    double largest = 0;
    pulls_.assign(solved_.size(), 0.0);
    for (int term = 0; term < solved_.size(); ++term) {
      if (!is_inequality(*solved_.costs[term])) continue;
      pulls_[term] = solved_.bound_multipliers[term];
      largest = std::max(largest, std::abs(pulls_[term]) * equations_.scale(solved_, term));
    }
    if (largest < kLeastPull || largest > kMostPull) return false;

    slopes_.assign(layout.state(2), 0.0);
    for (int term = 0; term < layout.state(1); ++term) slopes_[term] = -pulls_[term];
    if (solved_.stages == 1) return true;
    if (!model_.linearize(solved_, false, equations_) ||
        !uncertainty_.factor_stand_ins(solved_, equations_, false))
      return false;
    const double* const to_go = uncertainty_.slopes_to_go(solved_, equations_, pulls_.data());
    for (int term = layout.state(1); term < layout.row(1); ++term) slopes_[term] = -to_go[term];
    return true;
  }

  WindowModel& model_;
  Marginal marginal_;
  Window solved_;  // Without the stage that was just appended.
  Linearization equations_;
  Uncertainty uncertainty_;
  std::vector<double> pulls_;
  std::vector<double> slopes_;
};

}  // namespace

ArrivalCostPtr make_smoothing_arrival(WindowModel& model, const Settings& /*settings*/) {
  return std::make_unique<Smoothing>(model);
}

}  // namespace hindsight::horizon
