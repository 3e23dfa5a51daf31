#include "model/evaluation/sparse_system.hpp"

#include <algorithm>
#include <utility>

#include "model/graph/derivative.hpp"
#include "numerics/dense/products.hpp"
#include "numerics/dense/vector_math.hpp"

namespace hindsight {
namespace {

constexpr int kWeights = kFirstFreeGroup;
constexpr int kPairs = 64;  // Of rows that are gathered for one pass over a Hessian.

KernelOutput split(const std::vector<Derivative>& entries, std::vector<Position>& pattern) {
  std::vector<Expr> values;
  for (const Derivative& entry : entries) {
    pattern.push_back({entry.row, entry.column});
    values.push_back(entry.value);
  }
  return KernelOutput::dense(values);
}

// Half of a symmetric matrix, such that it is this half plus its transpose. An entry goes to the
// variable with more entries, so that few rows hold them all: a flow multiplies many states.
std::vector<Derivative> halve(Graph& graph, const std::vector<Derivative>& whole,
                              std::size_t size) {
  std::vector<int> entries(size);
  for (const Derivative& entry : whole) ++entries[entry.row];
  std::vector<Derivative> half;
  for (const auto [row, column, value] : whole) {
    if (row == column) half.push_back({row, column, graph.multiply(value, graph.number(0.5))});
    if (std::pair(entries[row], row) > std::pair(entries[column], column))
      half.push_back({row, column, value});
  }
  return half;
}

}  // namespace

HINDSIGHT_VECTORIZED
void add_multiple(int count, double factor, const double* source, double* target) {
#pragma omp simd
  for (int l = 0; l < count; ++l) target[l] += factor * source[l];
}

void complete_hessian(int count, const double* half, Rows hessian) {
  for (int i = 0; i < count; ++i) {
    for (int j = 0; j < count; ++j) {
      hessian[i * count + j][0] = half[i * count + j] + half[j * count + i];
    }
  }
}

SparseSystem::SparseSystem(const Model& model, std::span<const Expr> values, int order)
    : size_(static_cast<int>(values.size())),
      algebraic_start_(model.size()),
      disturbance_start_(model.size() + model.algebraic_count()) {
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
  const KernelOutput second =
      split(halve(graph, hessian(graph, values, weights, point), point.size()), second_pattern_);
  second_ = Kernel(graph, inputs, {second});
  second_entries_.resize(second_pattern_.size());
  left_ = right_ = Batch(kPairs, model.size() + model.disturbance_count());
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
                                 int count, ConstRows tangents, double* half) {
  second_(
      1,
      {ConstRows(point), ConstRows(point + algebraic_start_), ConstRows(point + disturbance_start_),
       known.inputs, ConstRows(&known.time), ConstRows(known.constants), ConstRows(weights)},
      {Rows{second_entries_.data(), 1}});
  for (std::size_t k = 0; k < second_pattern_.size();) {
    int pairs = 0;
    for (; pairs < kPairs && k < second_pattern_.size(); ++pairs) {
      std::fill_n(right_[pairs], count, 0.0);
      const int row = second_pattern_[k].row;
      std::copy_n(tangents[row], count, left_[pairs]);
      for (; k < second_pattern_.size() && second_pattern_[k].row == row; ++k) {
        add_multiple(count, second_entries_[k], tangents[second_pattern_[k].column], right_[pairs]);
      }
    }
    add_product({count, pairs, count}, 1, Strided::by_columns(left_), right_, {half, count});
  }
}

}  // namespace hindsight
