// The smoothing update of Rao and Rawlings. With P the covariance of a Kalman recursion, the
// mean is
//
//   second state + P * gradient there of the unconstrained cost of the data that both windows
//   share,
//
// so no measurement counts twice. By default the recursion is linearised at the window's first
// state. The mean is then the recursion's own, plus a share for each active constraint. The papers
// linearise at the estimate that was current at that step, as the filtering update does.
#include <algorithm>

#include "estimators/horizon/arrival/arrival_cost.hpp"
#include "estimators/horizon/arrival/marginal.hpp"
#include "estimators/horizon/solvers/hinge.hpp"

namespace hindsight::horizon {
namespace {

bool is_inequality(const ScalarCost& cost) {
  return !cost.is_density() && !cost.is_equality() && cost.is_bounded();
}

class Smoothing : public ArrivalCost {
 public:
  Smoothing(WindowModel& model, const Settings& settings)
      : model_(model),
        marginal_(model),
        solved_(model.layout()),
        uncertainty_(model.layout()),
        filtering_(settings.linearizes_at_filtered ? make_filtering_arrival(model, settings)
                                                   : nullptr) {}

  void observe(const Sample& sample, const Window& window) override {
    if (filtering_) filtering_->observe(sample, window);
  }

  bool advance(const Window& window, Arrival& next) override {
    const bool is_constrained = find_active_slopes(window);
    if (filtering_ && is_feasible_)
      return filtering_->advance(window, next) && set_mean(window, is_constrained, next);
    marginal_.load(window);
    return marginal_.integrate(false, next, is_constrained ? slopes_.data() : nullptr);
  }

 private:
  // The multipliers of the second state's equations are the gradient of the constrained cost.
  bool set_mean(const Window& window, bool is_constrained, Arrival& next) const {
    const int size = window.layout.variables;
    const ConstRows root(next.root.data(), size);
    std::copy_n(window.state(1), size, next.mean.begin());
    for (int j = 0; j < size; ++j) {
      double along = 0;
      for (int i = j; i < size; ++i) {
        const int term = window.layout.state(1) + i;
        along +=
            root[i][j] * (window.defect_multipliers[term] - (is_constrained ? slopes_[term] : 0));
      }
      if (!std::isfinite(along)) return false;
      for (int i = j; i < size; ++i) next.mean[i] += root[i][j] * along;
    }
    return true;
  }

  // The slopes that the active inequalities put on the first two stages. False if there are none.
  bool find_active_slopes(const Window& window) {
    bool any = false;
    is_feasible_ = true;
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
    multipliers_.assign(solved_.size(), 0.0);
    for (int term = 0; term < solved_.size(); ++term) {
      if (!is_inequality(*solved_.costs[term])) continue;
      multipliers_[term] = solved_.bound_multipliers[term];
      largest = std::max(largest, std::abs(multipliers_[term]) * equations_.scale(solved_, term));
    }
    is_feasible_ = largest < kMostMultiplier;
    if (largest < kLeastMultiplier || !is_feasible_) return false;

    slopes_.assign(layout.state(2), 0.0);
    for (int term = 0; term < layout.state(1); ++term) slopes_[term] = -multipliers_[term];
    if (solved_.stages == 1) return true;
    if (!model_.linearize(solved_, false, equations_) ||
        !uncertainty_.factor_stand_ins(solved_, equations_, false))
      return false;
    const double* const to_go = uncertainty_.slopes_to_go(solved_, equations_, multipliers_.data());
    for (int term = layout.state(1); term < layout.row(1); ++term) slopes_[term] = -to_go[term];
    return true;
  }

  WindowModel& model_;
  Marginal marginal_;
  Window solved_;  // Without the stage that was just appended.
  Linearization equations_;
  Uncertainty uncertainty_;
  ArrivalCostPtr filtering_;
  bool is_feasible_ = true;
  std::vector<double> multipliers_;
  std::vector<double> slopes_;
};

}  // namespace

ArrivalCostPtr make_smoothing_arrival(WindowModel& model, const Settings& settings) {
  return std::make_unique<Smoothing>(model, settings);
}

}  // namespace hindsight::horizon
