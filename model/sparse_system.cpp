#include "model/sparse_system.hpp"

#include <algorithm>

#include "model/derivative.hpp"
#include "model/vector_math.hpp"

namespace hindsight {
namespace {

constexpr int kWeights = kFirstFreeGroup;

KernelOutput split(const std::vector<Derivative>& entries, std::vector<Position>& pattern) {
  std::vector<Expr> values;
  for (const Derivative& entry : entries) {
    pattern.push_back({entry.row, entry.column});
    values.push_back(entry.value);
  }
  return KernelOutput::dense(values);
}

}  // namespace

HINDSIGHT_VECTORIZED
void add_multiple(int count, double factor, const double* source, double* target) {
#pragma omp simd
  for (int l = 0; l < count; ++l) target[l] += factor * source[l];
}

SparseSystem::SparseSystem(const Model& model, std::span<const Expr> values, int order)
    : size_(static_cast<int>(values.size())),
      algebraic_start_(model.size()),
      disturbance_start_(model.size() + model.algebraic_count()),
      row_(model.size() + model.disturbance_count()) {
  Graph graph = model.graph;
  std::vector<Expr> point = graph.variables(kStates, model.size());
  for (const Expr z : graph.variables(kAlgebraic, model.algebraic_count())) point.push_back(z);
  for (const Expr d : graph.variables(kDisturbances, model.disturbance_count())) point.push_back(d);
  // One lane, so every argument is shared and the compiler has nothing to vectorise.
  const std::vector<KernelInput> inputs = {
      {kStates, true}, {kAlgebraic, true}, {kDisturbances, true}, {kInputs, true},
      {kTime, true},   {kConstants, true}, {kWeights, true}};
  values_ = Kernel(graph, inputs, {KernelOutput::dense(values)});
  if (order < 1) return;
  const KernelOutput first = split(jacobian(graph, values, point), pattern_);
  first_ = Kernel(graph, inputs, {KernelOutput::dense(values), first});
  if (order < 2) return;
  const std::vector<Expr> weights = graph.variables(kWeights, size_);
  const KernelOutput second = split(hessian(graph, values, weights, point), second_pattern_);
  second_ = Kernel(graph, inputs, {second});
  second_entries_.resize(second_pattern_.size());
}

void SparseSystem::evaluate(const double* point, const Known& known, double* values) {
  values_(
      1,
      {ConstRows(point), ConstRows(point + algebraic_start_), ConstRows(point + disturbance_start_),
       known.inputs, ConstRows(&known.time), ConstRows(known.constants)},
      {Rows{values, 1}});
}

void SparseSystem::linearize(const double* point, const Known& known, double* values,
                             double* entries) {
  first_(
      1,
      {ConstRows(point), ConstRows(point + algebraic_start_), ConstRows(point + disturbance_start_),
       known.inputs, ConstRows(&known.time), ConstRows(known.constants)},
      {Rows{values, 1}, Rows{entries, 1}});
}

void SparseSystem::add_curvature(const double* point, const Known& known, const double* weights,
                                 int count, ConstRows tangents, double* hessian) {
  second_(
      1,
      {ConstRows(point), ConstRows(point + algebraic_start_), ConstRows(point + disturbance_start_),
       known.inputs, ConstRows(&known.time), ConstRows(known.constants), ConstRows(weights)},
      {Rows{second_entries_.data(), 1}});
  for (std::size_t k = 0; k < second_pattern_.size();) {
    const int row = second_pattern_[k].row;
    std::fill(row_.begin(), row_.end(), 0.0);
    for (; k < second_pattern_.size() && second_pattern_[k].row == row; ++k) {
      add_multiple(count, second_entries_[k], tangents[second_pattern_[k].column], row_.data());
    }
    for (int j = 0; j < count; ++j) {
      if (tangents[row][j] != 0)
        add_multiple(count, tangents[row][j], row_.data(), hessian + j * count);
    }
  }
}

}  // namespace hindsight
