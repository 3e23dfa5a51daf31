// halfnormal(sd): the absolute value of normal(0, sd).
#include <cmath>
#include <numbers>

#include "model/laws/families/standard.hpp"
#include "model/laws/family.hpp"
#include "numerics/dense/vector_math.hpp"

namespace hindsight::distributions {
namespace {

using std::numbers::pi;

HINDSIGHT_VECTORIZED void add_half_parabola(std::span<const double> x, double rate, double peak,
                                            double* sums) {
#pragma omp simd
  for (std::size_t i = 0; i < x.size(); ++i) {
    const double z = x[i] * rate;
    sums[i] += z >= 0 ? peak - 0.5 * z * z : -kInfinity;
  }
}

class HalfNormal final : public Distribution {
 public:
  explicit HalfNormal(double sd)
      : sd_(sd), rate_(1 / sd), log_peak_(std::log(2 / sd) - kLogRootTwoPi) {}

  double mean() const override { return sd_ * std::sqrt(2 / pi); }
  double variance() const override { return sd_ * sd_ * (1 - 2 / pi); }
  double lower() const override { return 0; }
  double cdf(double x) const override {
    return x <= 0 ? 0 : std::erf(x * rate_ / std::numbers::sqrt2);
  }
  double survival(double x) const override { return x <= 0 ? 1 : 2 * normal_cdf(-x * rate_); }
  double quantile(double p) const override { return sd_ * std::abs(normal_quantile((1 - p) / 2)); }
  double log_density(double x) const override {
    return x >= 0 ? -smooth_cost(x).value : -kInfinity;
  }

  void add_log_densities(std::span<const double> x, std::span<double> sums) const override {
    add_half_parabola(x, rate_, log_peak_, sums.data());
  }

  void sample(RandomStream& stream, std::span<double> values) const override {
    stream.normals(values);
    const double sd = sd_;
#pragma omp simd
    for (std::size_t i = 0; i < values.size(); ++i) values[i] = sd * std::abs(values[i]);
  }

  bool has_quadratic_cost() const override { return true; }
  Cost smooth_cost(double x) const override {
    const double z = x * rate_;
    return {0.5 * z * z - log_peak_, z * rate_, rate_ * rate_, rate_ * rate_};
  }

 private:
  double sd_;
  double rate_;
  double log_peak_;
};

}  // namespace

const Family& halfnormal_family() {
  static const Family family = {
      .name = "halfnormal",
      .arguments = {{"sd", Domain::kNotNegative}},
      .make = [](Family::Numbers a, const Source& /*source*/) -> DistributionPtr {
        return a[0] == 0 ? nullptr : std::make_shared<HalfNormal>(a[0]);
      },
      .standard = [](double, double) -> DistributionPtr { return std::make_shared<HalfNormal>(1); },
      .standardize = [](Family::Symbols a) -> Standardized {
        return {a[0].number(0), a[0], {}, a[0].number(0)};
      },
      .log_density =
          [](Symbol e, const Shapes&) {
            return e.squared() * -0.5 + (std::numbers::ln2 - kLogRootTwoPi);
          },
      .moments = [](const Standardized& form) -> SymbolicMoments {
        return {form.scale * std::sqrt(2 / pi), form.scale.squared() * (1 - 2 / pi)};
      },
  };
  return family;
}

}  // namespace hindsight::distributions
