// normal(mean, sd)
#include <cmath>

#include "model/laws/families/standard.hpp"
#include "model/laws/family.hpp"
#include "numerics/dense/lanewise.hpp"
#include "numerics/dense/vector_math.hpp"

namespace hindsight::distributions {
namespace {

HINDSIGHT_VECTORIZED void add_parabola(std::span<const double> x, double centre, double rate,
                                       double peak, double* sums) {
#pragma omp simd
  for (std::size_t i = 0; i < x.size(); ++i) {
    const double z = (x[i] - centre) * rate;
    sums[i] += peak - 0.5 * z * z;
  }
}

class Normal final : public Distribution {
 public:
  Normal(double mean, double sd)
      : mean_(mean), sd_(sd), rate_(1 / sd), log_peak_(-std::log(sd) - kLogRootTwoPi) {}

  double mean() const override { return mean_; }
  double variance() const override { return sd_ * sd_; }
  double cdf(double x) const override { return normal_cdf((x - mean_) * rate_); }
  double survival(double x) const override { return normal_cdf((mean_ - x) * rate_); }
  double quantile(double p) const override { return mean_ + sd_ * normal_quantile(p); }
  double log_density(double x) const override { return -smooth_cost(x).value; }
  bool is_normal() const override { return true; }

  void add_log_densities(std::span<const double> x, std::span<double> sums) const override {
    add_parabola(x, mean_, rate_, log_peak_, sums.data());
  }

  void sample(RandomStream& stream, std::span<double> values) const override {
    if (values.size() == 1) {
      values[0] = mean_ + sd_ * stream.normal();
      return;
    }
    stream.normals(values);
    stretch_lanes(static_cast<int>(values.size()), mean_, sd_, values.data(), values.data());
  }

  Cost smooth_cost(double x) const override {
    const double z = (x - mean_) * rate_;
    return {0.5 * z * z - log_peak_, z * rate_, rate_ * rate_, rate_ * rate_};
  }

 private:
  double mean_;
  double sd_;
  double rate_;
  double log_peak_;
};

}  // namespace

const Family& normal_family() {
  static const Family family = {
      .name = "normal",
      .arguments = {{"mean"}, {"sd", Domain::kNotNegative}},
      .make = [](Family::Numbers a, const Source& /*source*/) -> DistributionPtr {
        return a[1] == 0 ? nullptr : std::make_shared<Normal>(a[0], a[1]);
      },
      .standard = [](double, double) -> DistributionPtr { return std::make_shared<Normal>(0, 1); },
      .standardize = [](Family::Symbols a) -> Standardized {
        return {a[0], a[1]};
      },
      .log_density = [](Symbol e, const Shapes&) { return e.squared() * -0.5 - kLogRootTwoPi; },
      .moments = [](const Standardized& form) -> SymbolicMoments {
        return {form.location, form.scale.squared()};
      },
  };
  return family;
}

}  // namespace hindsight::distributions
