// The ensemble Kalman filter with perturbed observations (Burgers, van Leeuwen and Evensen, 1998).
// With X and Y the members' deviations in the variables and in the outputs, each member moves by
//
//   X Y' inverse(Y Y' + (N - 1) R) (y - h(member) - v),
//
// where v is drawn from the real measurement noise and then shifted to have its true mean. Noise
// whose arguments vary is drawn as a normal, with the members' mean variance. Members are projected
// onto the constraints, in the ensemble's own metric, before and after the update.
#include <algorithm>
#include <cmath>
#include <numbers>
#include <optional>
#include <utility>

#include "estimators/sampling/cloud.hpp"
#include "estimators/sampling/ensemble_projection.hpp"
#include "estimators/sampling/inflation_watch.hpp"
#include "estimators/sampling/sampling.hpp"
#include "model/laws/angles.hpp"
#include "model/laws/measurement_moments.hpp"
#include "model/laws/prior_law.hpp"
#include "model/laws/requirements.hpp"
#include "model/prior_ranges.hpp"
#include "numerics/dense/cholesky.hpp"
#include "numerics/dense/products.hpp"

namespace hindsight {
namespace {

// A matrix product with fewer entries waits for each of its sums.
constexpr int kFewestInProduct = 16;
// Relative to a measurement, the spread that is rounding error, and the difference at which exact
// values disagree.
constexpr double kRounding = 1e-13;
constexpr double kDisagreement = 1e-6;

class EnsembleFilter final : public Filter {
 public:
  EnsembleFilter(const ModelPtr& model, const Options& options)
      : model_(model),
        size_(model->size()),
        count_(cloud_size(options, "members", 100, 4.0 * (size_ + model->output_count()))),
        inflation_(options.number("inflation", 1, 1, 100)),
        watch_(inflation_ > 1 ? size_ : 0),
        interval_(*model),
        prior_(*model, {.lanes = chunk_lanes(count_, size_)}, Fidelity::kExact),
        transition_(*model, {.lanes = chunk_lanes(count_, size_)}),
        sensors_(*model, {.lanes = chunk_lanes(count_, size_)}),
        noise_covariance_(model->measurement_noise.fixed.covariance()),
        variances_(sensors_.rows() - model->output_count()),
        innovations_(model->output_count()),
        innovation_covariance_(model->output_count(), model->output_count()),
        members_(size_, count_),
        spare_(size_, count_),
        images_(sensors_.rows(), count_),
        draws_(model->output_count(), count_),
        system_(model->output_count(),
                model->output_count() + count_ + std::min(count_, size_) + 1),
        mixing_(size_ > count_ ? count_ : 0, count_),
        scratch_(static_cast<std::size_t>(count_) * std::max(size_, model->output_count())),
        estimate_(empty_estimate(*model)),
        predicted_(estimate_) {
    estimate_.innovation.resize(model->output_count());
    estimate_.innovation_sd.resize(model->output_count());
    if (!model->constraints.empty()) projection_.emplace(*model, count_);
  }

  void start(const Start& run) override {
    stream_ = RandomStream(run.key);
    prior_.select(run.time, run.inputs, run.parameters);
    prior_.draw(stream_, count_, members_);
    estimate_.log_likelihood = 0;
    replaced_ = 0;
    watch_.start();
    failures_.start(transition_);
    if (!prior_.is_fixed()) replace_lost(0);
  }

  void predict(const Interval& interval) override {
    interval_.set(interval);
    transition_.draw(stream_, count_, members_, interval_.get(), spare_);
    std::swap(members_, spare_);
    replace_lost(0);
  }

  const Estimate& correct(const Sample& sample) override {
    sensors_.select(sample);
    std::fill(estimate_.innovation.begin(), estimate_.innovation.end(), Estimate::kNone);
    estimate_.innovation_sd = estimate_.innovation;
    gather_angles();
    estimate_.normalized_innovation_squared = Estimate::kNone;
    Status status = constrain(sample);
    if (!sensors_.present().empty()) {
      const Status updated = update();
      status = std::max(updated, constrain(sample));
    }
    report(status, estimate_);
    if (!sensors_.present().empty()) watch_.after_update(estimate_);
    return estimate_;
  }

  const Estimate& predicted() override {
    gather_angles();
    report(Status::kOk, predicted_);
    return predicted_;
  }

  void assign(int variable, double value) override {
    std::fill_n(members_[variable], count_, value);
  }

  // After predict() too.
  Cloud cloud() const override { return {count_, members_}; }

  void add_counters(Counters& counters) const override {
    failures_.add_to(transition_, counters);
    watch_.add_counters(model_->variable_names, counters);
    if (replaced_ > 0) counters["nan_members"] += replaced_;
  }

 private:
  Status constrain(const Sample& sample) {
    return projection_ ? projection_->apply(conditions_of(sample), members_) : Status::kOk;
  }

  void gather_angles() {
    for (const int i : model_->angle_variables)
      unwrap_about(circular_mean(count_, members_[i], nullptr), count_, members_[i]);
  }

  // Each variance is the mean over the members for which the law has one.
  bool expect_variances() {
    for (std::size_t k = 0; k < variances_.size(); ++k) {
      double sum = 0;
      double count = 0;
      for (const double variance : std::span(images_[model_->output_count() + k], count_)) {
        sum += std::isfinite(variance) ? variance : 0;
        count += std::isfinite(variance) ? 1 : 0;
      }
      variances_[k] = sum / count;
    }
    return sensors_.expect(variances_.data());
  }

  // A member that is not finite, or whose first `outputs` images are not, becomes a copy of the
  // one before it. With fewer than two left there is no ensemble, and the run diverges.
  void replace_lost(int outputs) {
    const auto sound = [&](int first, int lanes) {
      return is_finite(size_, lanes, members_.from(0, first)) &&
             is_finite(outputs, lanes, images_.from(0, first));
    };
    if (sound(0, count_)) return;
    int survivors = 0;
    int last = 0;
    for (int lane = 0; lane < count_; ++lane) {
      if (!sound(lane, 1)) continue;
      ++survivors;
      last = lane;
    }
    replaced_ += count_ - survivors;
    if (survivors < 2) return fill_rows(size_, count_, Estimate::kNone, members_);
    for (int lane = 0; lane < count_; ++lane) {
      if (sound(lane, 1)) last = lane;
      copy_rows(size_, 1, members_.from(0, last), members_.from(0, lane));
      copy_rows(outputs, 1, images_.from(0, last), images_.from(0, lane));
    }
  }

  // The lanes of the system are: the innovation's covariance, the innovation, each member's
  // deviation from that, and last Y X' or Y, whichever is narrower.
  Status update() {
    sensors_.evaluate(count_, members_, images_);
    const bool in_range = expect_variances();
    if (!in_range) estimate_.log_likelihood = -HUGE_VAL;
    const std::span<const int> outputs = sensors_.present();
    if (outputs.empty()) return Status::kInfeasible;
    const int present = static_cast<int>(outputs.size());
    for (int row = 0; row < present; ++row) {
      if (outputs[row] != row) std::copy_n(images_[outputs[row]], count_, images_[row]);
    }
    replace_lost(present);
    centre_rows(size_, count_, members_, spare_, estimate_.mean.data());
    watch_.before_update(count_, spare_);
    const MeasurementMoments::Surplus surplus = load_innovations();
    perturb();
    const Rows cross = system_.from(0, present + 1 + count_);
    if (size_ <= count_ && size_ * present < kFewestInProduct) {
      for (int row = 0; row < present; ++row) {
        for (int i = 0; i < size_; ++i) cross[row][i] = dot(count_, images_[row], spare_[i]);
      }
    } else if (size_ <= count_) {
      const Rows transposed{scratch_.data(), size_};
      transpose(size_, count_, spare_, transposed);
      fill_rows(present, size_, 0, cross);
      add_product({present, count_, size_}, 1, Strided::by_rows(images_), transposed, cross);
    } else {
      copy_rows(present, count_, images_, cross);
    }
    cholesky(present, present + 1 + count_ + std::min(size_, count_), system_);
    move_members(cross);
    const Status status = weigh_evidence(surplus);
    return in_range ? status : Status::kInfeasible;
  }

  // Centres the images, and fills in the innovations and their covariance.
  MeasurementMoments::Surplus load_innovations() {
    const std::span<const int> outputs = sensors_.present();
    const int present = static_cast<int>(outputs.size());
    const ConstRows noise(noise_covariance_.data(), model_->output_count());
    for (int row = 0; row < present; ++row) {
      const int j = outputs[row];
      double mean = 0;
      centre_rows(1, count_, images_.from(row, 0), images_.from(row, 0), &mean);
      if (noise[j][j] + sensors_.own_variance(j) == 0 &&
          std::sqrt(dot(count_, images_[row], images_[row]) / count_) <=
              kRounding * std::abs(mean)) {
        std::fill_n(images_[row], count_, 0.0);
      }
      innovations_[row] = sensors_.innovation(j, mean);
    }
    multiply_by_transpose(present, count_, images_, scratch_.data(), system_);
    for (int row = 0; row < present; ++row) {
      for (int k = row; k < present; ++k)
        system_[row][k] += (count_ - 1) * noise[outputs[row]][outputs[k]];
    }
    const auto covariance = [&](int a, int b) {
      return system_[std::min(a, b)][std::max(a, b)] / (count_ - 1) +
             (a == b ? sensors_.own_variance(outputs[a]) : 0);
    };
    for (int row = 0; row < present; ++row) {
      if (sensors_.is_censored(outputs[row])) continue;
      estimate_.innovation[outputs[row]] = innovations_[row];
      estimate_.innovation_sd[outputs[row]] = std::sqrt(covariance(row, row));
    }
    MeasurementMoments::Surplus surplus;
    if (sensors_.has_censored()) {
      for (int a = 0; a < present; ++a) {
        for (int b = 0; b < present; ++b) innovation_covariance_[a][b] = covariance(a, b);
      }
      surplus = sensors_.match_censored(innovations_.data(), innovation_covariance_);
    }
    for (int row = 0; row < present; ++row) {
      system_[row][row] += (count_ - 1) * sensors_.own_variance(outputs[row]);
      system_[row][present] = innovations_[row];
    }
    return surplus;
  }

  // Gives each member its deviation from the innovation, with a draw of the noise.
  void perturb() {
    const std::span<const int> outputs = sensors_.present();
    const int present = static_cast<int>(outputs.size());
    model_->measurement_noise.fixed.sample(stream_, count_, draws_);
    for (int row = 0; row < present; ++row) {
      const int j = outputs[row];
      double* const deviations = system_[row] + present + 1;
      if (sensors_.own_variance(j) > 0) {
        stream_.normals(std::span(deviations, count_));
        add_scaled(count_, std::sqrt(sensors_.own_variance(j)), deviations, draws_[j]);
      }
      double unused = 0;
      centre_rows(1, count_, draws_.from(j, 0), {deviations}, &unused);
      add_scaled(count_, 1, images_[row], deviations);
    }
  }

  // Moves the mean and the deviations apart, so that inflation can act on the latter.
  void move_members(ConstRows cross) {
    const int present = static_cast<int>(sensors_.present().size());
    const ConstRows innovations = system_.from(0, present);
    const int inner = std::min(size_, count_);
    double* const shift = scratch_.data();
    std::fill_n(shift, inner, 0.0);
    add_product({1, present, inner}, 1, Strided::by_columns(innovations), cross, {shift});
    if (size_ <= count_) {
      add_scaled(size_, 1, shift, estimate_.mean.data());
      add_product({size_, present, count_}, -1, Strided::by_columns(cross), innovations.from(0, 1),
                  spare_);
      std::swap(members_, spare_);
    } else {
      for (int i = 0; i < size_; ++i) estimate_.mean[i] += dot(count_, spare_[i], shift);
      fill_rows(count_, count_, 0, mixing_);
      add_product({count_, present, count_}, -1, Strided::by_columns(cross), innovations.from(0, 1),
                  mixing_);
      for (int i = 0; i < count_; ++i) mixing_[i][i] += 1;
      fill_rows(size_, count_, 0, members_);
      add_product({size_, count_, count_}, 1, Strided::by_rows(spare_), mixing_, members_);
    }
    for (int i = 0; i < size_; ++i) {
      double* const row = members_[i];
      const double mean = estimate_.mean[i];
      const double inflation = inflation_;
#pragma omp simd
      for (int lane = 0; lane < count_; ++lane) row[lane] = mean + inflation * row[lane];
    }
  }

  Status weigh_evidence(const MeasurementMoments::Surplus& surplus) {
    const int present = static_cast<int>(sensors_.present().size());
    Status status = Status::kOk;
    double squared = 0;
    for (int row = 0; row < present; ++row) {
      if (system_[row][row] == 0) {
        const int j = sensors_.present()[row];
        double rest = innovations_[row];
        for (int k = 0; k < row; ++k) rest -= system_[k][row] * system_[k][present];
        const double scale =
            std::abs(sensors_.reading(j)) + std::fmax(estimate_.innovation_sd[j], 0);
        if (std::abs(rest) > kDisagreement * scale) status = Status::kInfeasible;
        continue;
      }
      squared += (count_ - 1) * system_[row][present] * system_[row][present];
      estimate_.log_likelihood -=
          std::log(system_[row][row] * std::sqrt(2 * std::numbers::pi / (count_ - 1)));
    }
    estimate_.normalized_innovation_squared = squared - surplus.normalized_squared;
    estimate_.log_likelihood -=
        status == Status::kOk ? squared / 2 + surplus.log_density : HUGE_VAL;
    return status;
  }

  void report(Status status, Estimate& estimate) {
    const Rows covariance{estimate.covariance.data(), size_};
    centre_rows(size_, count_, members_, spare_, estimate.mean.data());
    multiply_by_transpose(size_, count_, spare_, scratch_.data(), covariance);
    const double scale = 1.0 / (count_ - 1);
    double* const entries = estimate.covariance.data();
#pragma omp simd
    for (std::size_t i = 0; i < estimate.covariance.size(); ++i) entries[i] *= scale;
    const bool finite = is_finite(size_, 1, ConstRows(entries, size_ + 1));
    estimate.status = finite ? status : Status::kDiverged;
  }

  ModelPtr model_;
  int size_;
  int count_;
  double inflation_;
  InflationWatch watch_;
  StoredInterval interval_;
  PriorLaw prior_;
  TransitionLaw transition_;
  FailureCount failures_;
  MeasurementMoments sensors_;
  std::optional<EnsembleProjection> projection_;
  std::vector<double> noise_covariance_;
  std::vector<double> variances_;
  std::vector<double> innovations_;
  Batch innovation_covariance_;
  RandomStream stream_;
  Batch members_;
  Batch spare_;
  Batch images_;
  Batch draws_;
  Batch system_;
  Batch mixing_;
  std::vector<double> scratch_;
  std::int64_t replaced_ = 0;
  Estimate estimate_;
  Estimate predicted_;
};

}  // namespace

std::unique_ptr<Filter> make_enkf(const ModelPtr& model, const Options& options) {
  options.allow_only({"members", "inflation"}, "enkf");
  require_finite_variances(*model, "enkf", options.source());
  return std::make_unique<EnsembleFilter>(with_prior_ranges(model), options);
}

}  // namespace hindsight
