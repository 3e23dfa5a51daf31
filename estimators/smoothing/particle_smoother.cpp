// Backward simulation with Metropolis moves (Bunch and Godsill, 2013), at a cost that is linear in
// the particles. Each trajectory goes back to its own parent, and may then change to another
// particle, by the density of the step. Where that is not known, the trajectories are the filter's
// genealogy, which narrows to a few ancestors on a long record: those steps are flagged.
#include <algorithm>
#include <numeric>

#include "estimators/sampling/sampling.hpp"
#include "estimators/sampling/weights.hpp"
#include "estimators/smoothing/smoothers.hpp"
#include "estimators/smoothing/step_density.hpp"
#include "estimators/smoothing/two_passes.hpp"

namespace hindsight {
namespace {

// One keeps the error bounded in the record's length (Dau and Chopin, 2023); a second helps where
// the noise is small against the cloud.
constexpr int kBackwardMoves = 2;
// The mean of fewer is off by over a fifth of an sd.
constexpr double kFewestTrajectories = 25;

Options without_rejuvenation(Options options) {
  if (options.has("jitter") || options.flag("rejuvenate", false)) {
    throw InputError(
        options.source(options.has("jitter") ? "jitter" : "rejuvenate"),
        "a smoother cannot trace particles that were jittered. Remove this key, or `smooth`.");
  }
  return options.set("rejuvenate", false);
}

class ParticleSmoother final : public TwoPasses {
 public:
  ParticleSmoother(const ModelPtr& model, const Options& options)
      : TwoPasses(make_particle(model, without_rejuvenation(options))),
        model_(model),
        size_(model->size()),
        count_(filter().cloud().count),
        density_(*model, count_),
        moments_(*model),
        trajectories_(count_ + 1),
        candidates_(count_ + 1),
        weights_(count_) {}

 private:
  struct Generation {
    Batch points;
    std::vector<double> log_weights;
    std::vector<int> parents;  // Empty if each particle kept its place.
  };

  void begin(const Start& run) override {
    stream_ = RandomStream(run.key.for_purpose("backward"));
    generations_.clear();
    intervals_.clear();
  }

  void keep_prediction(const Interval& interval) override {
    intervals_.emplace_back(*model_).set(interval);
  }

  void keep_estimate() override {
    const Cloud cloud = filter().cloud();
    Generation& kept = generations_.emplace_back(
        Generation{Batch(size_, count_), std::vector<double>(count_), {}});
    copy_rows(size_, count_, cloud.points, kept.points);
    if (cloud.log_weights != nullptr)
      std::copy_n(cloud.log_weights, count_, kept.log_weights.begin());
    if (cloud.parents != nullptr) kept.parents.assign(cloud.parents, cloud.parents + count_);
  }

  // By systematic resampling, in a random order.
  void draw_particles(const Generation& from, std::vector<int>& chosen) {
    Batch unused(1, count_);
    normalize(from.log_weights, weights_);
    resample(weights_, stream_.uniform(), 1, from.points, unused, chosen);
    for (int k = count_ - 1; k > 0; --k)
      std::swap(chosen[k], chosen[static_cast<int>(stream_.uniform() * (k + 1))]);
  }

  void go_to_parents(int step) {
    const Generation& next = generations_[step + 1];
    const std::vector<int> children = trajectories_;
    for (int k = 0; k < count_ && !next.parents.empty(); ++k)
      trajectories_[k] = next.parents[children[k]];
    if (!density_.prepare(count_, generations_[step].points, intervals_[step].get(), stream_))
      return;
    const auto density = [&](int particle, int k) {
      return density_.log_density(particle, next.points.from(0, children[k]));
    };
    std::vector<double> densities(count_);
    for (int k = 0; k < count_; ++k) densities[k] = density(trajectories_[k], k);
    for (int move = 0; move < kBackwardMoves; ++move) {
      draw_particles(generations_[step], candidates_);
      for (int k = 0; k < count_; ++k) {
        const double proposed = density(candidates_[k], k);
        if (!(std::log(stream_.uniform()) < proposed - densities[k])) continue;
        trajectories_[k] = candidates_[k];
        densities[k] = proposed;
      }
    }
  }

  void step_back(int step, Estimate& estimate) override {
    if (step == std::ssize(intervals_)) return draw_particles(generations_[step], trajectories_);
    go_to_parents(step);
    generations_.pop_back();
    // Copies that resampling made are one particle.
    const std::vector<int>& parents = generations_[step].parents;
    std::vector<double> shares(count_);
    std::fill(weights_.begin(), weights_.end(), 0.0);
    for (const int particle : std::span(trajectories_).first(count_)) {
      weights_[particle] += 1.0 / count_;
      shares[parents.empty() ? particle : parents[particle]] += 1.0 / count_;
    }
    moments_.measure(count_, generations_[step].points, weights_.data(), estimate);
    estimate.effective_sample_size =
        1 / std::inner_product(shares.begin(), shares.end(), shares.begin(), 0.0);
    if (estimate.effective_sample_size < std::min(kFewestTrajectories, 0.1 * count_))
      estimate.status = std::max(estimate.status, Status::kCollapsed);
  }

  ModelPtr model_;
  int size_;
  int count_;
  StepDensity density_;
  CloudMoments moments_;
  RandomStream stream_;
  std::vector<Generation> generations_;
  std::vector<StoredInterval> intervals_;
  // The particle of each, at the step that the pass back has reached.
  std::vector<int> trajectories_;
  std::vector<int> candidates_;
  std::vector<double> weights_;
};

}  // namespace

std::unique_ptr<Estimator> make_particle_smoother(const ModelPtr& model, const Options& options) {
  return std::make_unique<ParticleSmoother>(model, options);
}

}  // namespace hindsight
