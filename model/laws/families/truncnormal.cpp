// truncnormal(mean, sd, lo, hi): normal(mean, sd), given that it lies from lo to hi.
#include <algorithm>
#include <boost/math/quadrature/gauss.hpp>
#include <cmath>

#include "model/laws/families/standard.hpp"
#include "model/laws/family.hpp"

namespace hindsight::distributions {
namespace {

// Further out than this many sd, the mass of a tail underflows.
constexpr double kFarthest = 35;

class TruncatedNormal final : public Distribution {
 public:
  TruncatedNormal(double centre, double sd, double lower, double upper)
      : centre_(centre),
        sd_(sd),
        lower_(lower),
        upper_(upper),
        side_(lower > centre ? -1 : 1),
        at_lower_(tail(lower)),
        at_upper_(tail(upper)),
        log_normalizer_(std::log(sd * std::abs(at_upper_ - at_lower_)) + kLogRootTwoPi) {}

  double mean() const override { return moments()[0]; }
  double variance() const override { return moments()[1]; }
  double lower() const override { return lower_; }
  double upper() const override { return upper_; }

  double cdf(double x) const override {
    return std::clamp((tail(x) - at_lower_) / (at_upper_ - at_lower_), 0.0, 1.0);
  }

  double survival(double x) const override { return mirrored().cdf(-x); }
  double upper_quantile(double share) const override { return -mirrored().quantile(share); }

  double quantile(double p) const override {
    const double z = side_ * normal_quantile((1 - p) * at_lower_ + p * at_upper_);
    return std::clamp(centre_ + sd_ * z, lower_, upper_);
  }

  double log_density(double x) const override {
    return x >= lower_ && x <= upper_ ? -smooth_cost(x).value : -kInfinity;
  }

  bool has_quadratic_cost() const override { return true; }
  Cost smooth_cost(double x) const override {
    const double z = (x - centre_) / sd_;
    return {0.5 * z * z + log_normalizer_, z / sd_, 1 / (sd_ * sd_), 1 / (sd_ * sd_)};
  }

 private:
  TruncatedNormal mirrored() const { return {-centre_, sd_, -upper_, -lower_}; }

  // The normal's mass beyond x, on the side where it is small and so keeps its digits.
  double tail(double x) const { return normal_cdf(side_ * (x - centre_) / sd_); }

  // The closed forms cancel in a far tail and on a narrow interval. Quadrature about the mode,
  // as far as the density falls by e^-45, does not.
  const std::array<double, 2>& moments() const {
    if (moments_) return *moments_;
    const double mode = std::clamp(centre_, lower_, upper_);
    const double z = (mode - centre_) / sd_;
    const double reach = std::sqrt(z * z + 90) - std::abs(z);
    const double from = std::max((lower_ - mode) / sd_, -reach);
    const double to = std::min((upper_ - mode) / sd_, reach);
    const auto moment = [&](int power, double about) {
      using Rule = boost::math::quadrature::gauss<double, 30>;
      const auto integrand = [&](double s) {
        return std::pow(s - about, power) * std::exp(-s * (z + s / 2));
      };
      return Rule::integrate(integrand, from, 0.0) + Rule::integrate(integrand, 0.0, to);
    };
    const double mass = moment(0, 0);
    const double shift = moment(1, 0) / mass;
    return moments_.emplace(std::array{mode + sd_ * shift, sd_ * sd_ * moment(2, shift) / mass});
  }

  double centre_;
  double sd_;
  double lower_;
  double upper_;
  double side_;
  double at_lower_;
  double at_upper_;
  double log_normalizer_;
  mutable std::optional<std::array<double, 2>> moments_;  // Costly, and seldom needed.
};

DistributionPtr make_truncated(Family::Numbers a, const Source& source) {
  if (a[3] == a[2]) refuse_argument(truncnormal_family(), 3, a[3], "greater than lo", source);
  if (std::abs(std::clamp(a[0], a[2], a[3]) - a[0]) > kFarthest * a[1]) {
    refuse_argument(truncnormal_family(), 0, a[0], "within 35 sd of the range from lo to hi",
                    source);
  }
  return a[1] == 0 ? nullptr : std::make_shared<TruncatedNormal>(a[0], a[1], a[2], a[3]);
}

// A property of the standard normal between two ends.
Symbol of_ends(const std::string& name, const Shapes& ends,
               const std::function<double(const Distribution&)>& property) {
  const auto value = [property](double lower, double upper, double /*unused*/) {
    return lower < upper ? property(TruncatedNormal(0, 1, lower, upper)) : NAN;
  };
  return ends[0].apply(
      define_special("truncnormal " + name, {value, {Domain::kLimit, Domain::kLimit}}),
      ends[1].expr);
}

}  // namespace

const Family& truncnormal_family() {
  static const Family family = {
      .name = "truncnormal",
      .arguments = {{"mean"},
                    {"sd", Domain::kNotNegative},
                    {"lo", Domain::kLimit},
                    {"hi", Domain::kLimit}},
      .shape_domains = {Domain::kLimit, Domain::kLimit},
      .make = make_truncated,
      .standard = [](double lower, double upper) -> DistributionPtr {
        return std::make_shared<TruncatedNormal>(0, 1, lower, upper);
      },
      .standardize = [](Family::Symbols a) -> Standardized {
        const auto score = [&](Symbol end) {
          return std::isinf((*end.graph)[end.expr].number) ? end : (end - a[0]) / a[1];
        };
        return {a[0], a[1], {score(a[2]), score(a[3])}, a[2], a[3]};
      },
      .log_density =
          [](Symbol e, const Shapes& shapes) {
            return e.squared() * -0.5 - of_ends("cost", shapes, [](const Distribution& own) {
                     return own.smooth_cost(0).value;
                   });
          },
      .moments = [](const Standardized& form) -> SymbolicMoments {
        return {form.location + form.scale * of_ends("mean", form.shapes, &Distribution::mean),
                form.scale.squared() * of_ends("variance", form.shapes, &Distribution::variance)};
      },
  };
  return family;
}

}  // namespace hindsight::distributions
