// Probability distributions of one variable.
#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "model/input_error.hpp"
#include "numerics/random/random_stream.hpp"

namespace hindsight {

// The negative log density, with its normalising constant, and its derivatives.
struct Cost {
  double value = 0;
  double slope = 0;
  double curvature = 0;  // Exact; negative in heavy tails and between peaks.
  double weight = 0;     // A stand-in for the curvature that is never negative, for Gauss-Newton.
};

// A term slope * |x - at| of the negative log density, which a solver must treat apart.
struct Kink {
  double at = 0;
  double slope = 0;
};

class Distribution;
using DistributionPtr = std::shared_ptr<const Distribution>;

struct MixturePart {
  double weight = 0;
  DistributionPtr distribution;
};

class Distribution {
 public:
  virtual ~Distribution() = default;

  virtual double mean() const = 0;      // NaN where it does not exist.
  virtual double variance() const = 0;  // Infinite where it does not exist.
  // The support's ends, infinite by default.
  virtual double lower() const;
  virtual double upper() const;
  virtual double cdf(double x) const = 0;
  virtual double quantile(double probability) const = 0;
  // The same for the upper tail, where 1 - cdf would lose its digits.
  virtual double survival(double x) const { return 1 - cdf(x); }
  virtual double upper_quantile(double tail) const { return quantile(1 - tail); }
  // The logarithm of cdf or survival, also where they underflow.
  double log_tail(double x, bool above) const;
  // The value that has the cdf which a standard normal has at z.
  double at_normal_score(double z) const;

  // The mean and the sd, or what the quantiles give where those do not exist.
  double centre() const;
  double spread() const;

  // Minus infinity outside the support.
  virtual double log_density(double x) const = 0;
  virtual void add_log_densities(std::span<const double> x, std::span<double> sums) const;
  virtual void sample(RandomStream& stream, std::span<double> values) const;

  // The cost without its kink. Beyond an end of the support it continues smoothly where the
  // formula allows (uniform, half and truncated normal), and is infinite otherwise.
  virtual Cost smooth_cost(double x) const = 0;
  virtual std::optional<Kink> kink() const { return std::nullopt; }
  Cost whole_cost(double x) const;

  virtual bool is_normal() const { return false; }
  // Whether the cost is a parabola, or flat, within the support.
  virtual bool has_quadratic_cost() const { return is_normal(); }
  // See make_tail().
  virtual bool is_tail() const { return false; }
  // Empty unless this is a mixture.
  virtual std::span<const MixturePart> parts() const { return {}; }
};

// Throws InputError for an unknown name, a wrong number of arguments or an impossible value.
// Returns null for a distribution without spread, such as normal(m, 0), and for a count.
DistributionPtr make_distribution(const std::string& name, std::span<const double> arguments,
                                  const Source& source);

// Throws InputError unless the weights are positive and sum to one.
DistributionPtr make_mixture(std::vector<MixturePart> parts, const Source& source);

// The likelihood of a censored value: its "density" at x is the chance that `whole` lies below x,
// or above it. Its moments and quantiles, which say where it changes, are those of `whole`.
DistributionPtr make_tail(const DistributionPtr& whole, bool above);

}  // namespace hindsight
