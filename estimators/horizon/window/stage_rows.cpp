#include "estimators/horizon/window/stage_rows.hpp"

#include <algorithm>

#include "numerics/dense/products.hpp"

namespace hindsight::horizon {
namespace {

// The best of a few points: a start that is close is enough.
double most_probable(const Distribution& distribution) {
  double best = distribution.quantile(0.5);
  for (int percent = 2; percent < 100; percent += 4) {
    const double point = distribution.quantile(percent / 100.0);
    if (distribution.log_density(point) > distribution.log_density(best)) best = point;
  }
  return best;
}

}  // namespace

StageRows::StageRows(const Model& model, WindowCosts& costs, int lanes)
    : owner_(costs),
      law_(model),
      outputs_(model.output_count()),
      function_(law_.model(), build_rows(), {2, lanes, true}),
      plain_costs_(outputs_),
      modes_(outputs_),
      places_(outputs_),
      expected_(outputs_),
      mixed_(law_.correlated().size() * model.size()),
      values_(function_.size(), lanes),
      jacobian_(function_.size() * model.size(), lanes),
      hessian_(model.size() * model.size(), lanes) {
  for (int j = 0; j < outputs_; ++j) {
    const Factor* const own = law_.own_factor(j);
    if (own == nullptr || own->kind != Factor::Kind::kDensity) continue;
    plain_costs_[j] = costs.own(*own->distribution);
    modes_[j] = most_probable(**own->distribution);
  }
  for (const Law::Entry& entry : model.measurement_noise.varying) modes_[entry.row] = NAN;
  const int correlated = static_cast<int>(law_.correlated().size());
  for (int place = 0; place < correlated; ++place) places_[law_.correlated()[place]] = place;
  known_.readings = KnownLayout::kInputs + model.input_count();
  known_.mixing = known_.readings + 2 * outputs_;
  known_.arguments =
      model.measurement_noise.is_fixed() ? known_.readings + outputs_ : known_.mixing;
  known_.size = known_.mixing + correlated * correlated;
}

// The rows, and then the stage cost if there is one.
std::vector<Expr> StageRows::build_rows() {
  Graph& graph = law_.model().graph;
  Symbol stage_cost = -Symbol{&graph, law_.remainder()};
  std::vector<Expr> rows;
  const auto add = [&](Expr row, const ScalarCost& cost) {
    rows.push_back(row);
    costs_.push_back(&cost);
  };
  const auto as_guide = [&](Expr pivot) {
    const Symbol shifted = Symbol{&graph, pivot} - Symbol{&graph, pivot}.detached();
    stage_cost = stage_cost - shifted.squared() * 0.5;
    return shifted.expr;
  };
  for (int j = 0; j < outputs_; ++j) {
    const Factor* const own = law_.own_factor(j);
    const Expr pivot = law_.pivots()[j];
    add(own != nullptr && own->kind == Factor::Kind::kGuide ? as_guide(pivot) : pivot,
        ScalarCost::nothing());
  }
  for (const Constraint& constraint : law_.model().constraints) {
    if (constraint.bounded >= 0) continue;
    add(constraint.value, constraint.equality ? ScalarCost::zero() : ScalarCost::not_negative());
  }
  for (const Expr margin : law_.margins()) add(margin, ScalarCost::not_negative());
  for (const Expr guide : law_.spread_guides()) add(as_guide(guide), ScalarCost::standard_normal());
  if (!law_.model().measurement_noise.is_fixed()) rows.push_back(stage_cost.expr);
  return rows;
}

const ScalarCost* StageRows::cost_of(const Factor& factor) {
  if (factor.kind == Factor::Kind::kExact) return &ScalarCost::zero();
  if (factor.kind == Factor::Kind::kGuide) return &ScalarCost::standard_normal();
  if (law_.readings().side(factor.output) == 0) {
    return factor.weights.empty() ? plain_costs_[factor.output] : &ScalarCost::standard_normal();
  }
  const ScalarCost*& cost = other_costs_[factor.distribution->get()];
  if (cost == nullptr) cost = owner_.own(*factor.distribution);
  return cost;
}

void StageRows::measure(const Sample& sample, Window& window) {
  law_.select(sample);
  double* const known = window.known_at(window.last());
  known[KnownLayout::kTime] = sample.time;
  std::copy(law_.readings().known().begin(), law_.readings().known().end(),
            known + KnownLayout::kInputs);
  std::fill(known + known_.mixing, known + known_.size, 0.0);
  const Rows mixing{known + known_.mixing, std::ssize(law_.correlated())};
  const ScalarCost** const costs = &window.costs[window.layout.row(window.last())];
  std::copy(costs_.begin(), costs_.end(), costs);
  for (const Factor& factor : law_.factors()) {
    costs[factor.output] = cost_of(factor);
    for (const auto& [output, weight] : factor.weights)
      mixing[places_[factor.output]][places_[output]] += weight;
  }
}

// For readings of zero, the pivots of additive noise are minus the outputs.
void StageRows::measure_as_expected(Window& window) {
  double* const known = window.known_at(window.last());
  std::fill(known + known_.readings, known + known_.mixing, 0.0);
  function_.evaluate(1, ConstRows(window.state(window.last())),
                     {ConstRows(known + KnownLayout::kInputs), known + KnownLayout::kTime},
                     values_);
  const double* const before = window.known_at(window.last() - 1) + known_.readings;
  for (int j = 0; j < outputs_; ++j)
    expected_[j] = std::isnan(before[j]) ? NAN : modes_[j] - values_[j][0];
  measure({0,
           known[KnownLayout::kTime],
           {known + KnownLayout::kInputs, known + known_.readings},
           expected_},
          window);
}

void StageRows::mix(const double* mixing, int lanes, double* rows) {
  const std::span<const int> correlated = law_.correlated();
  std::fill(mixed_.begin(), mixed_.end(), 0.0);
  for (std::size_t i = 0; i < correlated.size(); ++i) {
    for (const int output : correlated)
      add_scaled(lanes, *mixing++, rows + output * lanes, &mixed_[i * lanes]);
  }
  for (std::size_t i = 0; i < correlated.size(); ++i)
    std::copy_n(&mixed_[i * lanes], lanes, rows + correlated[i] * lanes);
}

void StageRows::linearize(Window& window, int first, int count, ConstRows x, const Conditions& at,
                          Linearization& result) {
  function_.linearize(count, x, at, values_, jacobian_);
  const Layout layout = window.layout;
  const int height = function_.size();
  for (int j = 0; j < layout.rows; ++j) {
    scatter(count, values_[j], layout.width(), &result.defects[layout.row(first) + j]);
    for (int i = 0; i < layout.variables; ++i)
      scatter(count, jacobian_[j + i * height], result.gradient_size,
              result.gradient(first) + j * layout.variables + i);
  }
  for (int lane = 0; height > layout.rows && lane < count; ++lane) {
    window.stage_costs[first + lane] += values_[layout.rows][lane];
    double* const slopes = &result.stage_slopes[layout.state(first + lane)];
    for (int i = 0; i < layout.variables; ++i)
      slopes[i] += jacobian_[layout.rows + i * height][lane];
  }
  if (mixed_.empty()) return;
  for (int stage = first; stage < first + count; ++stage) {
    const double* const mixing = window.known_at(stage) + known_.mixing;
    mix(mixing, 1, &result.defects[layout.row(stage)]);
    mix(mixing, layout.variables, result.gradient(stage));
  }
}

void StageRows::add_curvature(const Window& window, int first, int count, ConstRows x,
                              const Conditions& at, Linearization& result) {
  const Layout layout = window.layout;
  const std::span<const int> correlated = law_.correlated();
  for (int lane = 0; lane < count; ++lane) {
    const double* const multipliers = &window.defect_multipliers[layout.row(first + lane)];
    for (int j = 0; j < layout.rows; ++j) values_[j][lane] = multipliers[j];
    if (has_stage_cost()) values_[layout.rows][lane] = 1;
    const double* mixing = window.known_at(first + lane) + known_.mixing;
    for (const int output : correlated) values_[output][lane] = 0;
    for (const int row : correlated) {
      for (const int output : correlated) values_[output][lane] += *mixing++ * multipliers[row];
    }
  }
  function_.curvature(count, x, at, values_, hessian_);
  for (int lane = 0; lane < count; ++lane) {
    const Rows block =
        Rows{result.curvature(first + lane), layout.unknowns()}.from(layout.noises, layout.noises);
    for (int i = 0; i < layout.variables; ++i) {
      for (int j = 0; j < layout.variables; ++j) {
        block[i][j] += hessian_[j + i * layout.variables][lane];
      }
    }
  }
}

}  // namespace hindsight::horizon
