// The joint distribution of a prior or a noise, as a linear image of independent scalars:
//
//   value = offset + sum over components of loading * e,   e ~ component.distribution
//
// A variable with a distribution of its own is one component with loading 1. Correlated normals are
// standard normals behind a factor of their covariance, as many as its rank. A variable that is
// known exactly has no component.
#pragma once

#include <span>
#include <vector>

#include "model/laws/distribution.hpp"
#include "numerics/dense/rows.hpp"
#include "numerics/sparse/term.hpp"

namespace hindsight {

class RandomVector {
 public:
  struct Component {
    DistributionPtr distribution;
    std::vector<Term> loading;
    std::vector<Term> recovery;  // e = sum of weight * (value - offset)[index]
  };

  // All variables exactly zero. Each may then be set once.
  explicit RandomVector(int size = 0);
  void set_exact(int variable, double value);
  void set_independent(int variable, DistributionPtr distribution);
  // Throws InputError unless the covariance is symmetric and positive semidefinite.
  void set_correlated(std::span<const int> variables, std::span<const double> mean,
                      std::span<const double> covariance, const Source& source);

  int size() const { return static_cast<int>(offset_.size()); }
  const std::vector<double>& offset() const { return offset_; }
  const std::vector<Component>& components() const { return components_; }
  // The combinations of (value - offset) that are exactly zero: size() - components().size().
  std::vector<std::vector<Term>> exact_relations() const;
  // log density of the value = sum of the components' log densities + this.
  double log_jacobian() const { return log_jacobian_; }

  std::vector<double> mean() const;
  // The mean, with medians for components that have none.
  std::vector<double> centre() const;
  std::vector<double> variances() const;
  std::vector<double> covariance() const;  // size() by size()
  bool is_normal() const;
  // True if no component loads more than one variable.
  bool is_independent() const;

  // The distribution of some of the variables, numbered in the order given.
  RandomVector marginal(std::span<const int> variables) const;

  // A vector of `size` rows, in which row i of this one is row places[i] and the others are zero.
  RandomVector rearranged(std::span<const int> places, int size) const;

  // The value for given components, one row each.
  void compose(int count, ConstRows components, Rows values) const;
  // Neither allocates. The density is that of the components; exact relations are not checked.
  void sample(RandomStream& stream, int count, Rows values) const;
  // For one that is normal: the draws of each stream that sample() would give, one draw after
  // another.
  void sample(LaneNormals& normals, Rows values) const;
  void add_log_densities(int count, ConstRows values, double* sums) const;

 private:
  // Calls draw(distribution, first lane, values) for each component in turn.
  template <class Draw>
  void assemble(int count, Rows values, const Draw& draw) const;

  std::vector<double> offset_;
  std::vector<Component> components_;
  double log_jacobian_ = 0;
};

}  // namespace hindsight
