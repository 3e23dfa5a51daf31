#include "estimators/fitting/filter_objective.hpp"

#include <array>
#include <utility>

#include "estimators/methods.hpp"
#include "estimators/sampling/sampling.hpp"
#include "model/known_parameters.hpp"
#include "model/laws/family.hpp"
#include "model/spread_variables.hpp"

namespace hindsight::fitting {
namespace {

// Where nothing is random, every particle follows the one path and has its exact likelihood.
constexpr int kFewestParticles = 2;
// Of a guided particle's time: a half to a quarter, by the model.
constexpr double kBootstrapCost = 0.4;
// A block of experiments takes far longer than its messages. Fewer blocks would employ hardly more
// ranks than the starts do.
constexpr std::size_t kFewestBlockSteps = 2000;
constexpr std::size_t kFewestBlocks = 16;
constexpr std::size_t kMostBlocks = 256;

bool is_normal(const Law& law) {
  return law.fixed.is_normal() && std::ranges::all_of(law.varying, [](const Law::Entry& entry) {
           const std::vector<ScalarLaw::Part>& parts = entry.law.parts;
           return parts.empty() || (parts.size() == 1 && parts.front().family->name == "normal");
         });
}

std::string choose_likelihood(const Model& given, const Options& options) {
  // As in stochastic volatility. A Kalman-type filter would learn nothing of such a state.
  const bool has_hidden_spread = !find_spread_variables(given).empty();
  std::string named = options.choice("likelihood", {"ekf", "ukf", "particle", "exact"});
  const bool is_random = !given.prior.sources().components().empty() ||
                         !given.process_noise.sources().components().empty();
  if (options.has("likelihood") && has_hidden_spread && (named == "ekf" || named == "ukf")) {
    throw InputError(options.source("likelihood"),
                     "a state of this model only sets the spread of a noise, so this filter cannot "
                     "follow it, and its likelihood would mislead. Use \"particle\".");
  }
  if (options.has("likelihood") && (is_random || named != "particle")) return named;
  if (!is_random) return "none";
  return is_normal(given.prior) && is_normal(given.process_noise) &&
                 is_normal(given.measurement_noise) && !has_hidden_spread
             ? "ekf"
             : "particle";
}

}  // namespace

FilterObjective::FilterObjective(const ModelPtr& model, Parameters& parameters,
                                 const Options& options)
    : parameters_(parameters),
      given_(
          std::make_shared<const Model>(with_parameters_as_inputs(*model, parameters.variables()))),
      first_input_(first_parameter_input(*model)),
      source_(options.source("likelihood")),
      method_(choose_likelihood(*given_, options)),
      inputs_(given_->input_count()),
      own_parameters_(std::ssize(parameters.variables()), kValueLanes) {
  if (is_noisy() || method_ == "none") {
    build_filter(kFewestParticles);
  } else {
    filter_ = make_estimator({method_, source_}, given_, Options(source_));
  }
  const FittedModel both = {model, given_, parameters.variables()};
  if (method_ == "none") differentiable_ = make_path_likelihood(both);
  if (method_ == "ekf" || method_ == "ukf")
    differentiable_ = make_kalman_likelihood(both, method_ == "ukf");
}

void FilterObjective::build_filter(int particles) {
  particles_ = particles;
  // Rejuvenation would bias the likelihood.
  Options options(source_);
  options.set("particles", static_cast<double>(particles)).set("rejuvenate", false);
  if (is_plain_) options.set("proposal", std::string("bootstrap"));
  filter_ = make_particle(given_, options);
}

void FilterObjective::set_effort(int particles) {
  if (is_noisy() && particles != particles_) build_filter(particles);
}

double FilterObjective::use_plain_method(bool plain) {
  if (std::exchange(is_plain_, plain) != plain) build_filter(particles_);
  return plain ? kBootstrapCost : 1;
}

void FilterObjective::select(std::span<const Record> records) {
  records_ = records;
  tiles_ = nullptr;
  parameters_.select(records);
}

// What the target adds to the log likelihood.
double FilterObjective::log_weight(const Point& point) const {
  if (!parameters_.allows(point)) return -HUGE_VAL;
  double sum = target_ == Target::kLikelihood ? 0 : parameters_.log_prior(point);
  for (int i = 0; i < size() && target_ == Target::kPosteriorOfCoordinates; ++i)
    sum += parameters_.all()[i].log_slope_at(point[i]);
  return sum;
}

std::span<const double> FilterObjective::take_parameters(const Point& point, int experiment) {
  parameters_.write(point, experiment, &inputs_[first_input_]);
  return std::span(inputs_).subspan(first_input_, parameters_.variables().size());
}

bool FilterObjective::share_experiments(TileSharing& tiles) {
  std::size_t steps = 0;
  for (const Record& record : records_) steps += record.times.size();
  blocks_ = std::min({records_.size(), steps / kFewestBlockSteps, kMostBlocks});
  tiles_ = blocks_ >= kFewestBlocks ? &tiles : nullptr;
  return tiles_ != nullptr;
}

// Stops once the first sum is not finite, unless `whole`.
void FilterObjective::add_experiments(std::span<double> sums, bool whole, const Addend& add) {
  add_blocks(sums, whole, [&](int first, int end, std::span<double> to) {
    for (int k = first; k < end && (whole || std::isfinite(to[0])); ++k) add(k, to);
  });
}

void FilterObjective::add_blocks(std::span<double> sums, bool whole, const RangeAddend& add) {
  if (tiles_ == nullptr || !(whole || std::isfinite(sums[0])))
    return add(0, static_cast<int>(records_.size()), sums);
  const auto first_of = [&](std::size_t block) {
    return static_cast<int>(block * records_.size() / blocks_);
  };
  std::vector<double> parts(blocks_ * sums.size());
  tiles_->share(sums.size(), parts, [&](std::size_t block, std::span<double> own) {
    std::ranges::fill(own, 0.0);
    add(first_of(block), first_of(block + 1), own);
  });
  for (std::size_t k = 0; k < parts.size(); ++k) sums[k % sums.size()] += parts[k];
}

// Of up to kValueLanes experiments.
double FilterObjective::log_likelihood(const Point& point, int first, int count,
                                       const RandomKey& key) {
  std::array<double, kValueLanes> quick{};
  bool together = differentiable_ && count > 1;
  for (int lane = 0; together && lane < count; ++lane)
    copy_rows(static_cast<int>(own_parameters_.rows()), 1,
              ConstRows(take_parameters(point, first + lane).data()),
              own_parameters_.from(0, lane));
  together = together && differentiable_->evaluate_together(records_.subspan(first, count),
                                                            own_parameters_, quick);
  double sum = 0;
  for (int lane = 0; lane < count && std::isfinite(sum); ++lane) {
    if (!together || !std::isfinite(quick[lane])) {
      const std::span<const double> values = take_parameters(point, first + lane);
      quick[lane] =
          differentiable_ ? differentiable_->evaluate(records_[first + lane], values, {}) : NAN;
    }
    sum += std::isfinite(quick[lane]) ? quick[lane] : run_filter(first + lane, key);
  }
  return sum;
}

double FilterObjective::value(const Point& point, const RandomKey& key) {
  double sum = log_weight(point);
  add_blocks({&sum, 1}, false, [&](int first, int end, std::span<double> to) {
    for (; first < end && std::isfinite(to[0]); first += kValueLanes)
      to[0] += log_likelihood(point, first, std::min(kValueLanes, end - first), key);
  });
  return std::isfinite(sum) ? sum : -HUGE_VAL;
}

std::vector<double> FilterObjective::values(std::span<const Point> points) {
  if (points.empty() || !differentiable_ || !differentiable_->has_lanes())
    return Objective::values(points);
  std::vector<double> sums;
  sums.reserve(points.size());
  for (const Point& point : points) sums.push_back(log_weight(point));
  Batch lanes(std::ssize(parameters_.variables()), std::ssize(points));
  add_experiments(sums, true, [&](int experiment, std::span<double> to) {
    for (int lane = 0; lane < lanes.lanes(); ++lane)
      copy_rows(static_cast<int>(lanes.rows()), 1,
                ConstRows(take_parameters(points[lane], experiment).data()), lanes.from(0, lane));
    differentiable_->add_lanes(records_[experiment], lanes, to);
  });
  for (std::size_t k = 0; k < sums.size(); ++k) {
    if (!std::isfinite(sums[k])) sums[k] = value(points[k]);
  }
  return sums;
}

double FilterObjective::with_gradient(const Point& point, Point& gradient) {
  std::vector<double> sums(1 + size());
  sums[0] = differentiable_ ? log_weight(point) : NAN;
  std::vector<double> own(parameters_.variables().size());
  add_experiments(sums, false, [&](int experiment, std::span<double> to) {
    to[0] +=
        differentiable_->evaluate(records_[experiment], take_parameters(point, experiment), own);
    parameters_.add_slopes(own, experiment, to.subspan(1));
  });
  double sum = sums[0];
  gradient.assign(sums.begin() + 1, sums.end());
  if (std::isfinite(sum) && target_ != Target::kLikelihood)
    parameters_.add_prior_slopes(point, gradient);
  for (int i = 0; i < size(); ++i) {
    const Parameter& parameter = parameters_.all()[i];
    gradient[i] *= std::exp(parameter.log_slope_at(point[i]));
    if (target_ == Target::kPosteriorOfCoordinates)
      gradient[i] += parameter.log_slope_change_at(point[i]);
    if (!std::isfinite(gradient[i])) sum = NAN;
  }
  return std::isfinite(sum) ? sum : Objective::with_gradient(point, gradient);
}

double FilterObjective::filtered(const Point& point, const RandomKey& key) {
  flagged_steps_ = 0;
  double sum = 0;
  for (int experiment = 0; experiment < std::ssize(records_); ++experiment) {
    take_parameters(point, experiment);
    sum += run_filter(experiment, key);
  }
  return sum;
}

double FilterObjective::run_filter(int experiment, const RandomKey& key) {
  const Record& record = records_[experiment];
  Recursion recursion(*filter_, given_->dt);
  recursion.begin(is_noisy() ? numbered(key, experiment) : key);
  double so_far = 0;
  for (int step = 0; step < record.steps() && std::isfinite(so_far); ++step) {
    Sample sample = record.sample(step);
    std::copy_n(sample.inputs.begin(), first_input_, inputs_.begin());
    std::copy_backward(sample.inputs.begin() + first_input_, sample.inputs.end(), inputs_.end());
    sample.inputs = inputs_;
    const Estimate& estimate = recursion.take(sample);
    so_far = estimate.status == Status::kDiverged ? -HUGE_VAL : estimate.log_likelihood;
    // A cloud that thins out shows in the variance of the values, which is measured.
    flagged_steps_ +=
        estimate.status == Status::kOk || estimate.status == Status::kCollapsed ? 0 : 1;
  }
  return so_far;
}

}  // namespace hindsight::fitting
