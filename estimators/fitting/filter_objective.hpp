// The objective of a fit, with the states integrated out by a filter.
#pragma once

#include "estimators/fitting/gradients/record_likelihood.hpp"
#include "estimators/fitting/parameters.hpp"
#include "estimators/options.hpp"
#include "estimators/recursion.hpp"
#include "integrators/density/tile_sharing.hpp"

namespace hindsight::fitting {

enum class Target : std::uint8_t {
  kLikelihood,
  kPosteriorOfValues,       // Its maximum is the parameters' most probable values.
  kPosteriorOfCoordinates,  // For sampling.
};

class FilterObjective final : public Objective {
 public:
  // Reads the option `likelihood`. The parameters must outlive this. Throws InputError.
  FilterObjective(const ModelPtr& model, Parameters& parameters, const Options& options);

  // The name of the filter, or "none" if the parameters fix the states.
  const std::string& method() const { return method_; }
  bool is_noisy() const { return method_ == "particle"; }
  // The experiments must outlive the calls that follow.
  void select(std::span<const Record> records);
  // After select(). If the experiments are many, it shares them out in every evaluation, and
  // returns true. It must then not be used inside a tile.
  bool share_experiments(TileSharing& tiles);
  void aim_at(Target target) { target_ = target; }

  int size() const override { return parameters_.size(); }
  double value(const Point& point, const RandomKey& key = {}) override;
  std::vector<double> values(std::span<const Point> points) override;
  double with_gradient(const Point& point, Point& gradient) override;
  void set_effort(int particles) override;
  double use_plain_method(bool plain) override;
  Point draw(RandomStream& stream) override { return parameters_.draw(stream); }
  // The log likelihood by the filter itself, which also counts its steps that were not ok.
  double filtered(const Point& point, const RandomKey& key);
  int flagged_steps() const { return flagged_steps_; }

 private:
  using Addend = std::function<void(int experiment, std::span<double> sums)>;
  using RangeAddend = std::function<void(int first, int end, std::span<double> sums)>;

  void build_filter(int particles);
  void add_experiments(std::span<double> sums, bool whole, const Addend& add);
  void add_blocks(std::span<double> sums, bool whole, const RangeAddend& add);
  double log_likelihood(const Point& point, int first, int count, const RandomKey& key);
  double log_weight(const Point& point) const;
  std::span<const double> take_parameters(const Point& point, int experiment);
  double run_filter(int experiment, const RandomKey& key);

  Parameters& parameters_;
  ModelPtr given_;  // The model, given the parameters.
  int first_input_;
  Source source_;
  std::string method_;
  int particles_ = 0;
  bool is_plain_ = false;
  std::unique_ptr<Estimator> filter_;
  std::unique_ptr<RecordLikelihood> differentiable_;  // May be null.
  std::span<const Record> records_;
  TileSharing* tiles_ = nullptr;
  std::size_t blocks_ = 0;
  Target target_ = Target::kLikelihood;
  std::vector<double> inputs_;
  Batch own_parameters_;  // Of experiments side by side.
  int flagged_steps_ = 0;
};

}  // namespace hindsight::fitting
