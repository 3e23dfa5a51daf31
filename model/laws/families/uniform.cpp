// uniform(lo, hi)
#include <algorithm>
#include <cmath>

#include "model/laws/family.hpp"

namespace hindsight::distributions {
namespace {

class Uniform final : public Distribution {
 public:
  Uniform(double lower, double upper)
      : lower_(lower), upper_(upper), width_(upper - lower), log_width_(std::log(width_)) {}

  double mean() const override { return lower_ + width_ / 2; }
  double variance() const override { return width_ * width_ / 12; }
  double lower() const override { return lower_; }
  double upper() const override { return upper_; }
  double cdf(double x) const override { return std::clamp((x - lower_) / width_, 0.0, 1.0); }
  double quantile(double p) const override { return std::min(lower_ + p * width_, upper_); }
  bool has_quadratic_cost() const override { return true; }
  Cost smooth_cost(double /*x*/) const override { return {log_width_, 0, 0, 0}; }

  double log_density(double x) const override {
    return x >= lower_ && x <= upper_ ? -log_width_ : -kInfinity;
  }

  void add_log_densities(std::span<const double> x, std::span<double> sums) const override {
    for (std::size_t i = 0; i < x.size(); ++i) sums[i] += log_density(x[i]);
  }

  void sample(RandomStream& stream, std::span<double> values) const override {
    stream.uniforms(values);
    for (double& value : values) value = quantile(value);
  }

 private:
  double lower_;
  double upper_;
  double width_;
  double log_width_;
};

}  // namespace

const Family& uniform_family() {
  static const Family family = {
      .name = "uniform",
      .arguments = {{"lo"}, {"hi"}},
      .make = [](Family::Numbers a, const Source& /*source*/) -> DistributionPtr {
        return a[0] == a[1] ? nullptr : std::make_shared<Uniform>(a[0], a[1]);
      },
      .standard = [](double, double) -> DistributionPtr { return std::make_shared<Uniform>(0, 1); },
      .standardize = [](Family::Symbols a) -> Standardized {
        return {a[0], a[1] - a[0], {}, a[0], a[1]};
      },
      .log_density = [](Symbol e, const Shapes&) { return e.number(0); },
      .moments = [](const Standardized& form) -> SymbolicMoments {
        return {form.location + form.scale * 0.5, form.scale.squared() * (1.0 / 12)};
      },
  };
  return family;
}

}  // namespace hindsight::distributions
