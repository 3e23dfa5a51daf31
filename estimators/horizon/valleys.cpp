#include "estimators/horizon/valleys.hpp"

#include <algorithm>

namespace hindsight::horizon {
namespace {

// Chance gives this excess in one window of a thousand, which is worth a search.
constexpr double kSuspectExcess = 3.1;
// Rough solves of one optimum differ by less than this many nats, plus this share of their cost.
constexpr double kSameCost = 0.5;
constexpr double kSameCostShare = 1e-3;

// Another density counts half, as a Laplace density's term has twice the mean of a normal's.
double sum_of_squares(const Window& window, int first, int end) {
  double sum = 0;
  for (int term = first; term < end; ++term) {
    const ScalarCost& cost = *window.costs[term];
    const double distance = window.values[term] - cost.centre;
    sum += cost.precision * distance * distance;
    if (cost.general && std::abs(window.values[term] - cost.mean) > kFarTerm * cost.sd) {
      sum += std::max(cost.whole_value(window.values[term]) - cost.whole_value(cost.mean), 0.0);
    }
  }
  return sum;
}

int count_densities(const Window& window, int first, int end) {
  return static_cast<int>(std::count_if(window.costs.begin() + first, window.costs.begin() + end,
                                        [](const ScalarCost* cost) { return cost->is_density(); }));
}

}  // namespace

// The cube root of a chi-square is nearly normal (Wilson and Hilferty).
double excess_of(double chi_square, int freedom) {
  if (freedom == 0 || !(chi_square > freedom)) return 0;
  const double variance = 2.0 / (9 * freedom);
  return (std::cbrt(chi_square / freedom) - 1 + variance) / std::sqrt(variance);
}

double excess_cost(const Window& window) {
  const Layout layout = window.layout;
  int measurements = 0;
  for (int stage = 0; stage < window.stages; ++stage) {
    measurements += count_densities(window, layout.row(stage), layout.noise(stage));
  }
  double excess = excess_of(sum_of_squares(window, 0, window.size()), measurements);
  for (int stage = window.stages; window.stages > 2 * kStretch && stage > 0; stage -= kStretch) {
    const int first = layout.state(std::max(stage - kStretch, 0));
    const int end = layout.state(stage);
    excess = std::max(
        excess, excess_of(sum_of_squares(window, first, end), count_densities(window, first, end)));
  }
  return excess;
}

bool Suspicion::calls_for_search(double excess) {
  if (excess < kSuspectExcess) {
    *this = {};
    return false;
  }
  if (steps_to_wait_-- > 0) return false;
  steps_to_wait_ = patience_;
  patience_ = 2 * patience_ + 1;
  return true;
}

void OptimaCount::add(const Summary& summary) {
  if (summary.status != Status::kOk) {
    ++failures_;
    return;
  }
  ++solves_;
  const double margin = kSameCost + kSameCostShare * std::abs(summary.cost);
  const auto is_same = [&](double cost) { return std::abs(cost - summary.cost) < margin; };
  if (std::none_of(costs_.begin(), costs_.end(), is_same)) costs_.push_back(summary.cost);
}

// With w optima from n solves, w (n - 1) / (n - w - 2) are expected in all. That must be less than
// w + 1/2. Where most starts fail, those that succeed are no fair sample.
bool OptimaCount::is_complete() const {
  const auto found = static_cast<int>(costs_.size());
  return solves_ > 2 * found * found + 3 * found + 2 && failures_ < solves_;
}

}  // namespace hindsight::horizon
