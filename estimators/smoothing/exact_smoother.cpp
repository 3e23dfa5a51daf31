// Kitagawa's (1987) smoother, as a sum over the Gauss nodes of the exact filter's densities:
//
//   p(x[k] | all) = p(x[k] | so far) * integral of p(x[k+1] | x[k]) p(x[k+1] | all) / p(x[k+1] | so
//   far)
//
// It runs on both of the filter's passes, which share no nodes, and their cells are cut until the
// two agree. That needs a step with a density, not too narrow for the nodes. Otherwise the result
// is the reference smoother's, and is flagged, since it has only that one's accuracy.
#include <algorithm>
#include <numeric>
#include <utility>

#include "estimators/exact/exact.hpp"
#include "estimators/sampling/weights.hpp"
#include "estimators/smoothing/smoothers.hpp"
#include "estimators/smoothing/step_density.hpp"
#include "integrators/density/posterior.hpp"
#include "numerics/dense/lanewise.hpp"
#include "numerics/interrupt.hpp"

namespace hindsight {
namespace {

// A step costs the square of its nodes, and about a second with so many.
constexpr std::size_t kMostSmoothedNodes = 20'000;
// Moving a normal density by d sd changes it by 0.4 d in total variation.
constexpr double kVariationPerSd = 0.4;
// Of the tolerance, the mass that may stay behind at a step.
constexpr double kLeftBehind = 1e-3;

struct NodeSet {
  Batch states;
  std::vector<double> logs;    // Of the filter's masses.
  std::vector<double> masses;  // Given all measurements.

  int count() const { return static_cast<int>(logs.size()); }
};

// Empty if they would be too many.
NodeSet nodes_of(const density::GridDensity& grid, int cuts) {
  std::vector<density::GridNode> all;
  std::vector<density::GridNode> own;
  density::GridDensity::Cuts each;
  each.fill(cuts);
  grid.for_each_part(std::vector(grid.cells().size(), each), [&](const density::Cell& cell) {
    if (cell.logs.empty() || all.size() > kMostSmoothedNodes) return;
    grid.nodes(cell, own);
    std::ranges::copy_if(own, std::back_inserter(all),
                         [](const density::GridNode& node) { return node.mass > 0; });
  });
  if (all.size() > kMostSmoothedNodes) return {};
  NodeSet set = {Batch(grid.size(), std::ssize(all)), {}, {}};
  for (const density::GridNode& node : all) {
    for (int i = 0; i < grid.size(); ++i) set.states[i][set.count()] = node.state[i];
    set.logs.push_back(std::log(node.mass));
    set.masses.push_back(node.mass);
  }
  return set;
}

// In sd, over the means and the sds.
double largest_shift(std::span<const Estimate> one, std::span<const Estimate> other) {
  double largest = 0;
  for (std::size_t step = 0; step < one.size(); ++step) {
    const std::size_t size = one[step].mean.size();
    for (std::size_t i = 0; i < size; ++i) {
      const double sd = std::sqrt(one[step].covariance[i * size + i]);
      const double shift = std::hypot(one[step].mean[i] - other[step].mean[i],
                                      sd - std::sqrt(other[step].covariance[i * size + i]));
      largest = std::isnan(shift / sd) ? HUGE_VAL : std::max(largest, shift / sd);
    }
  }
  return largest;
}

class ExactSmoother final : public Estimator {
 public:
  ExactSmoother(const ModelPtr& model, const Options& options)
      : model_(model),
        tolerance_(density_tolerance(options)),
        forward_(make_integrating_filter(model, options, true)),
        sampler_(make_reference_smoother(model, Options(options.source()))),
        step_(*model, kMostSmoothedNodes) {}

  void start(const Start& run) override {
    forward_.filter->start(run);
    sampler_->start(run);
    intervals_.clear();
    estimates_.clear();
    has_returned_ = false;
  }
  void predict(const Interval& interval) override {
    forward_.filter->predict(interval);
    sampler_->predict(interval);
    intervals_.emplace_back(*model_).set(interval);
  }
  const Estimate& correct(const Sample& sample) override {
    sampler_->correct(sample);
    return estimates_.emplace_back(forward_.filter->correct(sample));
  }
  bool is_smoother() const override { return true; }
  void add_counters(Counters& counters) const override { forward_.filter->add_counters(counters); }

  const Estimate& smoothed(int step) override {
    if (estimates_.back().status == Status::kDiverged) return estimates_.back();
    if (!std::exchange(has_returned_, true) && !integrate()) sample();
    return estimates_[step];
  }

 private:
  bool integrate() {
    std::vector<Estimate> coarse = estimates_;
    std::vector<Estimate> fine = estimates_;
    for (int cuts = 1; go_back(true, cuts, fine) && go_back(false, cuts, coarse);
         cuts += (cuts + 1) / 2) {
      if (kVariationPerSd * largest_shift(fine, coarse) > tolerance_) continue;
      for (Estimate& estimate : fine) estimate.status = estimates_.back().status;
      estimates_ = std::move(fine);
      return true;
    }
    return false;
  }

  void sample() {
    for (int step = 0; step + 1 < std::ssize(estimates_); ++step) {
      const Estimate& sampled = sampler_->smoothed(step);
      estimates_[step].mean = sampled.mean;
      estimates_[step].covariance = sampled.covariance;
      estimates_[step].status = std::max(sampled.status, Status::kNotConverged);
    }
  }

  // False if a step has no density, or too many nodes.
  bool go_back(bool finer, int cuts, std::vector<Estimate>& estimates) {
    const int last = static_cast<int>(intervals_.size());
    NodeSet later;
    for (int step = last; step >= 0; --step) {
      // Replicates are of one state.
      if (step == last || *intervals_[step].get().length != 0) {
        NodeSet own = nodes_of(forward_.posterior->density_at(step, finer), cuts);
        if (own.count() == 0 || (step < last && !reweigh(intervals_[step].get(), later, own)))
          return false;
        later = std::move(own);
      }
      const double total = std::accumulate(later.masses.begin(), later.masses.end(), 0.0);
      stretch_lanes(later.count(), 0, 1 / total, later.masses.data(), later.masses.data());
      CloudMoments(*model_).measure(later.count(), later.states, later.masses.data(),
                                    estimates[step]);
    }
    return true;
  }

  // Each later node shares its mass among those that it may have come from.
  bool reweigh(const Intervals& over, const NodeSet& later, NodeSet& own) {
    const int count = own.count();
    RandomStream stream;
    if (!step_.prepare(count, own.states, over, stream) || !step_.prepare_all()) return false;
    std::ranges::fill(own.masses, 0.0);
    std::vector<double> shares(count);
    for (int node = 0; node < later.count(); ++node) {
      if (later.masses[node] * later.count() < kLeftBehind * tolerance_) continue;
      check_interrupt();
      step_.log_densities(later.states.from(0, node), shares.data());
      add_scaled(count, 1, own.logs.data(), shares.data());
      const double total = normalize(shares, shares).log_total;
      if (std::isfinite(total))
        add_scaled(count, later.masses[node], shares.data(), own.masses.data());
    }
    return true;
  }

  ModelPtr model_;
  double tolerance_;
  IntegratingFilter forward_;
  std::unique_ptr<Estimator> sampler_;
  StepDensity step_;
  std::vector<StoredInterval> intervals_;
  std::vector<Estimate> estimates_;
  bool has_returned_ = false;
};

}  // namespace

std::unique_ptr<Estimator> make_exact_smoother(const ModelPtr& model, const Options& options) {
  return std::make_unique<ExactSmoother>(model, options);
}

}  // namespace hindsight
