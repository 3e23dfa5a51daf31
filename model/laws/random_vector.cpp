#include "model/laws/random_vector.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <map>

#include "numerics/dense/cholesky.hpp"
#include "numerics/dense/lanewise.hpp"
#include "numerics/dense/products.hpp"

namespace hindsight {
namespace {

constexpr int kChunk = 256;
// Of a variable's variance, the share below which it counts as a combination of the others.
constexpr double kRankTolerance = 1e-13;
constexpr double kRoundingTolerance = 1e-9;

DistributionPtr normal(double mean, double sd) {
  return make_distribution("normal", std::array{mean, sd}, {});
}

// A component that is its variable, so that it needs no mixing.
bool is_direct(const RandomVector::Component& component) {
  return component.loading.size() == 1 && component.recovery.size() == 1 &&
         component.loading.front().weight == 1;
}

void check_symmetric(int size, ConstRows covariance, const Source& source) {
  for (int i = 0; i < size; ++i) {
    if (!(covariance[i][i] >= 0)) {
      throw InputError(source, fmt::format("the variance in row {} of this covariance is {}, but "
                                           "must be zero or positive.",
                                           i + 1, covariance[i][i]));
    }
    for (int j = 0; j <= i; ++j) {
      const double scale = std::sqrt(covariance[i][i]) * std::sqrt(covariance[j][j]);
      if (std::abs(covariance[i][j] - covariance[j][i]) <= kRoundingTolerance * scale) continue;
      throw InputError(source,
                       fmt::format("this covariance has {} in row {}, column {}, and {} in "
                                   "row {}, column {}. Make them finite and equal.",
                                   covariance[i][j], i + 1, j + 1, covariance[j][i], j + 1, i + 1));
    }
  }
}

// One column of a Cholesky factor, and the row on which it pivots.
struct Column {
  int pivot = 0;
  std::vector<double> values;
};

std::vector<Column> factorize(int size, ConstRows covariance, const Source& source) {
  PivotedCholesky pivoted(size);
  const int rank = pivoted.factor(covariance, kRankTolerance);
  std::vector<Column> columns;
  for (int k = 0; k < rank; ++k) {
    const double* const values = pivoted.columns()[k];
    columns.push_back({pivoted.pivot(k), {values, values + size}});
  }
  for (int i = 0; i < size && rank < size; ++i) {
    for (int j = 0; j <= i; ++j) {
      double left = covariance[i][j];
      for (const Column& column : columns) left -= column.values[i] * column.values[j];
      const double scale = std::sqrt(covariance[i][i]) * std::sqrt(covariance[j][j]);
      if (std::abs(left) <= kRoundingTolerance * scale) continue;
      throw InputError(source,
                       "this covariance is not positive semidefinite: some combination of the "
                       "variables would have a negative variance. Weaken the correlations.");
    }
  }
  return columns;
}

std::vector<Term> nonzero_terms(std::span<const int> variables,
                                const std::vector<double>& weights) {
  std::vector<Term> terms;
  for (std::size_t i = 0; i < weights.size(); ++i) {
    if (weights[i] != 0) terms.push_back({variables[i], weights[i]});
  }
  return terms;
}

}  // namespace

RandomVector::RandomVector(int size) : offset_(size) {}

void RandomVector::set_exact(int variable, double value) { offset_[variable] = value; }

void RandomVector::set_independent(int variable, DistributionPtr distribution) {
  components_.push_back({std::move(distribution), {{variable, 1}}, {{variable, 1}}});
}

void RandomVector::set_correlated(std::span<const int> variables, std::span<const double> mean,
                                  std::span<const double> covariance, const Source& source) {
  const int count = static_cast<int>(variables.size());
  if (mean.size() != variables.size() || covariance.size() != mean.size() * mean.size()) {
    throw InputError(source,
                     fmt::format("{0} variables need {0} means and a covariance of {0} rows "
                                 "and {0} columns.",
                                 count));
  }
  for (int i = 0; i < count; ++i) {
    if (!std::isfinite(mean[i])) throw InputError(source, "each mean must be a finite number.");
    offset_[variables[i]] = mean[i];
  }
  const ConstRows matrix(covariance.data(), count);
  check_symmetric(count, matrix, source);
  const std::vector<Column> columns = factorize(count, matrix, source);
  const DistributionPtr standard = normal(0, 1);
  // The rows of the inverse of the factor's pivot rows, by forward substitution.
  std::vector<std::vector<double>> inverse;
  for (const auto& [pivot, values] : columns) {
    std::vector<double> row(count);
    row[pivot] = 1 / values[pivot];
    for (std::size_t k = 0; k < inverse.size(); ++k) {
      const double weight = columns[k].values[pivot] / values[pivot];
      for (int i = 0; weight != 0 && i < count; ++i) row[i] -= weight * inverse[k][i];
    }
    Component component{standard, nonzero_terms(variables, values), nonzero_terms(variables, row)};
    inverse.push_back(std::move(row));
    if (component.loading.size() == 1 && component.recovery.size() == 1) {
      offset_[variables[pivot]] = 0;
      set_independent(variables[pivot], normal(mean[pivot], values[pivot]));
    } else {
      components_.push_back(std::move(component));
      log_jacobian_ -= std::log(values[pivot]);
    }
  }
}

std::vector<std::vector<Term>> RandomVector::exact_relations() const {
  std::vector<bool> recovered(size());
  for (const Component& component : components_) {
    for (const Term& term : component.recovery) recovered[term.index] = true;
  }
  // Each of the other variables equals what the recovered components make of it.
  std::vector<std::map<int, double>> explained(size());
  for (const Component& component : components_) {
    for (const auto& [variable, loading] : component.loading) {
      if (recovered[variable]) continue;
      for (const auto& [other, weight] : component.recovery) {
        explained[variable][other] += loading * weight;
      }
    }
  }
  std::vector<std::vector<Term>> relations;
  for (int variable = 0; variable < size(); ++variable) {
    if (recovered[variable]) continue;
    relations.push_back({{variable, 1}});
    for (const auto& [other, weight] : explained[variable]) {
      relations.back().push_back({other, -weight});
    }
  }
  return relations;
}

std::vector<double> RandomVector::mean() const {
  std::vector<double> result = offset_;
  for (const Component& component : components_) {
    const double mean = component.distribution->mean();
    for (const Term& term : component.loading) result[term.index] += term.weight * mean;
  }
  return result;
}

std::vector<double> RandomVector::centre() const {
  std::vector<double> centres;
  centres.reserve(components_.size());
  for (const Component& component : components_)
    centres.push_back(component.distribution->centre());
  std::vector<double> result(offset_.size());
  compose(1, ConstRows(centres.data()), {result.data()});
  return result;
}

std::vector<double> RandomVector::variances() const {
  std::vector<double> result(offset_.size());
  for (const Component& component : components_) {
    const double variance = component.distribution->variance();
    for (const auto& [i, weight] : component.loading) result[i] += weight * weight * variance;
  }
  return result;
}

std::vector<double> RandomVector::covariance() const {
  const std::size_t count = offset_.size();
  std::vector<double> result(count * count);
  for (const Component& component : components_) {
    const double variance = component.distribution->variance();
    for (const Term& a : component.loading) {
      for (const Term& b : component.loading) {
        result[a.index * count + b.index] += a.weight * b.weight * variance;
      }
    }
  }
  return result;
}

bool RandomVector::is_normal() const {
  return std::all_of(components_.begin(), components_.end(),
                     [](const Component& each) { return each.distribution->is_normal(); });
}

bool RandomVector::is_independent() const {
  return std::all_of(components_.begin(), components_.end(),
                     [](const Component& each) { return each.loading.size() == 1; });
}

RandomVector RandomVector::marginal(std::span<const int> variables) const {
  RandomVector result(static_cast<int>(variables.size()));
  std::vector<int> place(offset_.size(), -1);
  for (int i = 0; i < result.size(); ++i) {
    place[variables[i]] = i;
    result.offset_[i] = offset_[variables[i]];
  }
  RandomVector correlated(size());
  std::vector<int> mixed;
  for (const Component& component : components_) {
    if (is_direct(component)) {
      const int variable = place[component.loading.front().index];
      if (variable >= 0) result.set_independent(variable, component.distribution);
      continue;
    }
    correlated.components_.push_back(component);
    for (const Term& term : component.loading) {
      if (place[term.index] >= 0) mixed.push_back(place[term.index]);
    }
  }
  if (mixed.empty()) return result;
  std::sort(mixed.begin(), mixed.end());
  mixed.erase(std::unique(mixed.begin(), mixed.end()), mixed.end());
  const std::vector<double> whole = correlated.covariance();
  std::vector<double> mean;
  std::vector<double> part;
  for (const int i : mixed) {
    mean.push_back(result.offset_[i]);
    for (const int j : mixed) part.push_back(whole[variables[i] * offset_.size() + variables[j]]);
  }
  result.set_correlated(mixed, mean, part, {});
  return result;
}

RandomVector RandomVector::rearranged(std::span<const int> places, int size) const {
  RandomVector result = *this;
  result.offset_.assign(size, 0.0);
  for (std::size_t i = 0; i < places.size(); ++i) result.offset_[places[i]] = offset_[i];
  for (Component& component : result.components_) {
    for (Term& term : component.loading) term.index = places[term.index];
    for (Term& term : component.recovery) term.index = places[term.index];
  }
  return result;
}

void RandomVector::compose(int count, ConstRows components, Rows values) const {
  for (int i = 0; i < size(); ++i) std::fill_n(values[i], count, offset_[i]);
  for (int c = 0; c < std::ssize(components_); ++c) {
    for (const auto& [row, weight] : components_[c].loading)
      add_scaled(count, weight, components[c], values[row]);
  }
}

template <class Draw>
void RandomVector::assemble(int count, Rows values, const Draw& draw) const {
  const auto is_whole_row = [&](const Component& component) {
    return is_direct(component) && offset_[component.loading.front().index] == 0;
  };
  const bool covered =
      std::count_if(components_.begin(), components_.end(), is_whole_row) == size();
  for (int i = 0; i < size() && !covered; ++i) {
    double* const row = values[i];
    const double offset = offset_[i];
#pragma omp simd
    for (int lane = 0; lane < count; ++lane) row[lane] = offset;
  }
  std::array<double, kChunk> draws;
  for (const Component& component : components_) {
    const int variable = component.loading.front().index;
    if (is_whole_row(component)) {
      draw(*component.distribution, 0, std::span(values[variable], count));
      continue;
    }
    for (int first = 0; first < count; first += kChunk) {
      const int lanes = std::min(kChunk, count - first);
      draw(*component.distribution, first, std::span(draws.data(), lanes));
      for (const Term& term : component.loading) {
        double* const row = values[term.index] + first;
#pragma omp simd
        for (int lane = 0; lane < lanes; ++lane) row[lane] += term.weight * draws[lane];
      }
    }
  }
}

void RandomVector::sample(RandomStream& stream, int count, Rows values) const {
  assemble(count, values, [&](const Distribution& distribution, int, std::span<double> draws) {
    distribution.sample(stream, draws);
  });
}

void RandomVector::sample(LaneNormals& normals, Rows values) const {
  const double* standard = nullptr;
  assemble(LaneNormals::kDraws * normals.lanes(), values,
           [&](const Distribution& normal, int first, std::span<double> draws) {
             if (first == 0) standard = normals.next();
             stretch_lanes(static_cast<int>(draws.size()), normal.mean(),
                           std::sqrt(normal.variance()), standard + first, draws.data());
           });
}

void RandomVector::add_log_densities(int count, ConstRows values, double* sums) const {
  std::array<double, kChunk> recovered;
  for (const Component& component : components_) {
    const int variable = component.loading.front().index;
    if (is_direct(component) && offset_[variable] == 0) {
      component.distribution->add_log_densities(std::span(values[variable], count),
                                                std::span(sums, count));
      continue;
    }
    for (int first = 0; first < count; first += kChunk) {
      const int lanes = std::min(kChunk, count - first);
      std::fill_n(recovered.begin(), lanes, 0.0);
      for (const Term& term : component.recovery) {
        const double* const row = values[term.index] + first;
        const double offset = offset_[term.index];
#pragma omp simd
        for (int lane = 0; lane < lanes; ++lane)
          recovered[lane] += term.weight * (row[lane] - offset);
      }
      component.distribution->add_log_densities(std::span(recovered.data(), lanes),
                                                std::span(sums + first, lanes));
    }
  }
  if (log_jacobian_ == 0) return;
  for (int lane = 0; lane < count; ++lane) sums[lane] += log_jacobian_;
}

}  // namespace hindsight
