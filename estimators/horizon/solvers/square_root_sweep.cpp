#include "estimators/horizon/solvers/square_root_sweep.hpp"

#include <algorithm>

#include "estimators/horizon/solvers/riccati.hpp"
#include "numerics/dense/products.hpp"

namespace hindsight::horizon {
namespace {

// Of a row's squared length, the share that is rounding error once other rows are taken out.
constexpr double kRootRounding = 1e-30;

int most_lanes(const Layout& layout) { return layout.width() + layout.variables; }

}  // namespace

SquareRootSweep::SquareRootSweep(const Layout& layout)
    : layout_(layout),
      array_(layout.unknowns(), most_lanes(layout)),
      joint_(layout.unknowns(), layout.unknowns()),
      root_(layout.variables, layout.variables),
      floors_(layout.unknowns()),
      triangularizer_(layout.unknowns(), most_lanes(layout)) {}

void SquareRootSweep::triangularize(int rows, int lanes, Rows lower) {
  for (int i = 0; i < rows; ++i) floors_[i] = kRootRounding * dot(lanes, array_[i], array_[i]);
  triangularizer_.factor(rows, lanes, array_, floors_, lower);
}

void SquareRootSweep::pull_back(const double* map, int width, int lane) {
  const int n = layout_.variables;
  add_product({width, n, n}, 1, {map, 1, width}, root_, array_.from(0, lane));
}

bool SquareRootSweep::store_pivot_rows(int count, int size, double* rows) const {
  for (int i = 0; i < count; ++i) {
    const double root = joint_[i][i];
    if (!(root > 0 && root < HUGE_VAL)) return false;
    rows[i * size + i] = 1 / (root * root);
    for (int j = i + 1; j < size; ++j) rows[i * size + j] = joint_[j][i] / root;
  }
  return true;
}

// The array has a row for each unknown, and a lane for each square in the cost.
bool SquareRootSweep::factor(const Window& window, const Linearization& equations,
                             const double* weights, RiccatiFactors& factors) {
  const int n = layout_.variables;
  const int m = layout_.noises;
  const int size = m + n;
  const auto root_of = [&](int term) { return std::sqrt(std::max(weights[term], 0.0)); };
  for (int stage = window.last(); stage >= 0; --stage) {
    fill_rows(size, most_lanes(layout_), 0, array_);
    for (int j = 0; j < m; ++j) array_[j][j] = root_of(layout_.noise(stage) + j);
    for (int i = 0; i < n; ++i) array_[m + i][m + i] = root_of(layout_.state(stage) + i);
    for (int row = 0; row < layout_.rows; ++row) {
      const double root = root_of(layout_.row(stage) + row);
      const double* const gradient = equations.gradient(stage) + row * n;
      for (int i = 0; i < n; ++i) array_[m + i][size + row] = root * gradient[i];
    }
    if (stage < window.last()) pull_back(equations.transition(stage), size, layout_.width());
    triangularize(size, most_lanes(layout_), joint_);
    if (stage < window.last() &&
        !store_pivot_rows(m, size, factors.noise_rows.data() + std::ptrdiff_t{stage} * m * size)) {
      return false;
    }
    copy_rows(n, n, joint_.from(m, m), root_);
    multiply_by_transpose(n, n, root_, joint_[0],
                          {factors.costs_to_go.data() + std::ptrdiff_t{stage} * n * n, n});
  }
  fill_rows(n, 2 * n, 0, array_);
  for (int j = 0; j < n; ++j) array_[j][j] = root_of(j);
  pull_back(window.arrival.root.data(), n, n);
  triangularize(n, 2 * n, joint_);
  return store_pivot_rows(n, n, factors.arrival_rows.data());
}

void SquareRootSweep::push_forward(int count, int size, const double* rows, const double* map) {
  for (int i = count - 1; i >= 0; --i) {
    std::fill_n(joint_[i], size, 0.0);
    joint_[i][i] = std::sqrt(rows[i * size + i]);
    for (int j = i + 1; j < size; ++j) add_scaled(size, -rows[i * size + j], joint_[j], joint_[i]);
  }
  multiply({layout_.variables, size, size}, {map, size, 1}, joint_, array_);
}

void SquareRootSweep::report(const Window& window, const Linearization& equations, int stage,
                             const Spreads& spreads) {
  const int n = layout_.variables;
  if (spreads.covariances != nullptr && (spreads.all || stage == window.last())) {
    const std::ptrdiff_t place = spreads.all ? stage : 0;
    multiply_by_transpose(n, n, root_, joint_[0], {spreads.covariances + place * n * n, n});
  }
  if (spreads.variances == nullptr) return;
  double* const variances = spreads.variances + layout_.state(stage);
  for (int i = 0; i < n; ++i) variances[i] = dot(n, root_[i], root_[i]);
  for (int row = 0; row < layout_.rows; ++row) {
    multiply({1, n, n}, {equations.gradient(stage) + row * n, n, 1}, root_, joint_);
    variances[n + row] = dot(n, joint_[0], joint_[0]);
  }
}

void SquareRootSweep::propagate(const Window& window, const Linearization& equations,
                                const RiccatiFactors& factors, const Spreads& spreads) {
  const int n = layout_.variables;
  const int m = layout_.noises;
  const int size = m + n;
  const auto store_free_variances = [&](int first, int count, int lanes) {
    for (int j = 0; spreads.variances != nullptr && j < count; ++j) {
      spreads.variances[first + j] = dot(lanes, joint_[j], joint_[j]);
    }
  };
  push_forward(n, n, factors.arrival_rows.data(), window.arrival.root.data());
  store_free_variances(0, n, n);
  for (int stage = 0, lanes = n;; ++stage, lanes = size) {
    if (lanes > n || stage == window.last()) {
      triangularize(n, lanes, root_);
    } else {
      copy_rows(n, n, array_, root_);
    }
    report(window, equations, stage, spreads);
    if (stage == window.last()) break;
    fill_rows(n, m, 0, joint_.from(m, 0));
    copy_rows(n, n, root_, joint_.from(m, m));
    push_forward(m, size, factors.noise_rows.data() + std::ptrdiff_t{stage} * m * size,
                 equations.transition(stage));
    store_free_variances(layout_.noise(stage), m, size);
  }
  if (spreads.root != nullptr) copy_rows(n, n, root_, {spreads.root, n});
}

}  // namespace hindsight::horizon
