// The extended or the unscented filter for four runs at a time, on the covariance itself. A step
// forms the joint covariance of the readings and the state, and its Cholesky factor
//
//   [ S  C' ]   [ A  0 ] [ A  0 ]'
//   [ C  P  ] = [ K  L ] [ K  L ]
//
// gives the posterior's root L, and its mean x + K A^-1 (y - expected). That is a third of the
// arithmetic of a square-root filter, but loses the digits by which a pivot lies below its
// variance. A run that loses too many is given up.
#include <algorithm>
#include <optional>

#include "estimators/kalman/kalman.hpp"
#include "estimators/kalman/kalman_lanes.hpp"
#include "estimators/kalman/sigma_rule.hpp"
#include "model/graph/derivative.hpp"
#include "model/laws/angles.hpp"
#include "model/laws/measurement_moments.hpp"
#include "numerics/dense/packs.hpp"
#include "numerics/dense/products.hpp"
#include "numerics/dense/vector_math.hpp"

namespace hindsight {
namespace {

// Of a squared pivot in its variance. Half of the digits are left.
constexpr double kLeastVarianceShare = 1e-8;

// The lower triangle of the covariance that these entries of a root make, as (row, column, value).
std::vector<NoiseMoments::Entry> covariance_entries(std::span<const NoiseMoments::Entry> root) {
  std::map<std::pair<int, int>, double> sums;
  for (const NoiseMoments::Entry& a : root) {
    for (const NoiseMoments::Entry& b : root) {
      if (a.lane == b.lane && b.row <= a.row) sums[{a.row, b.row}] += a.value * b.value;
    }
  }
  std::vector<NoiseMoments::Entry> entries;
  entries.reserve(sums.size());
  for (const auto& [place, value] : sums) entries.push_back({place.first, place.second, value});
  return entries;
}

// Sigma points would only find the slopes of a linear function again.
bool has_linear_sensors(const Model& model) {
  Graph graph = model.graph;
  const std::vector<Expr> rows = MeasurementMoments::write(graph, model);
  return !graph.depends_on(rows, kAlgebraic) &&
         is_affine(graph, rows, graph.variables(kStates, model.size()));
}

Pack sum_of_products(int count, const Pack* a, const Pack* b) {
  Pack sum = Pack::all(0);
  for (int k = 0; k < count; ++k) sum += a[k] * b[k];
  return sum;
}

HINDSIGHT_VECTORIZED bool has_nonzero(int count, const double* values) {
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (int l = 0; l < count; ++l) sum += std::abs(values[l]);
  return sum != 0;
}

class CovarianceLanes final : public LaneFilter {
 public:
  CovarianceLanes(const ModelPtr& model, const Options* unscented, bool per_lane)
      : model_(model),
        size_(model->size()),
        outputs_(model->output_count()),
        layout_{size_, outputs_},
        per_lane_(per_lane),
        disturbed_(disturbed_lanes(*model)),
        columns_(size_ + static_cast<int>(disturbed_.size())),
        motion_rule_(rule_for(unscented, columns_)),
        output_rule_(rule_for(has_linear_sensors(*model) ? nullptr : unscented, size_)),
        prior_(unscented != nullptr ? make_ukf(model, *unscented)
                                    : make_ekf(model, Options(Source{}))),
        transition_(*model, needs_of(motion_rule_, kRunLanes), Fidelity::kMoments),
        inner_(transition_.inner_count()),
        sensors_(MeasurementMoments::function_of(*model, needs_of(output_rule_, Pack::kLanes))),
        sensor_noise_(model->measurement_noise.fixed),
        sensor_covariance_(covariance_entries(sensor_noise_.root)),
        joint_(outputs_ + size_, outputs_ + size_),
        root_(size_, size_),
        rows_(size_, motion_rule_ ? motion_rule_->points() : columns_),
        mean_(size_),
        expected_(sensors_.size()),
        variances_(outputs_ + size_),
        reciprocals_(outputs_ + size_),
        whitened_(outputs_),

        log_terms_(outputs_, kRunLanes) {
    split_process_noise();
    const int points = motion_rule_ ? motion_rule_->points() : 0;
    points_ = PackMatrix(size_ + inner_, points);
    images_ = PackMatrix(std::max(size_, sensors_.size()), points);
    point_conditions_ = PackMatrix(per_lane ? model->input_count() + 2 : 0, points);
    if (motion_rule_) place_disturbances();
    if (!motion_rule_) prepare_slopes();
    if (output_rule_) output_rows_ = PackMatrix(sensors_.size(), output_rule_->points());
    if (!output_rule_) find_sensor_pattern();
  }

  void take(const LaneRecords& records, int step, ConstRows last, Rows results) override {
    for (int lane = 0; step > 0 && lane < records.lanes; ++lane) {
      const bool is_own = per_lane_ || lane == 0;
      lengths_[lane] = is_own ? records.length_before(step, lane, model_->dt) : lengths_[0];
      spreads_[lane] = is_own ? transition_.spread(lengths_[lane]) : spreads_[0];
    }
    if (step > 0 && !motion_rule_) {
      transition_.linearize(records.lanes, last, noise_means_,
                            {records.at(step - 1), lengths_.data()}, moved_, moved_.from(size_, 0));
      widen_motion_pattern(records.lanes);
    }
    for (int lane = 0; lane < records.lanes; lane += Pack::kLanes) {
      if (step == 0) {
        start(records, lane);
      } else {
        predict(records.at(step - 1, lane), lane, last.from(0, lane));
      }
      observe(records.at(step, lane));
      correct(records.measurements.from(step * outputs_, lane), lane, results.from(0, lane));
    }
    double* const sums = results[layout_.log_likelihood()];
    for (int j = 0; j < outputs_; ++j) {
      take_logarithms({log_terms_[j], static_cast<std::size_t>(records.lanes)});
      add_scaled(records.lanes, 1, log_terms_[j], sums);
    }
    if (step > 0) add_scaled(records.lanes, 1, last[layout_.log_likelihood()], sums);
  }

 private:
  static std::optional<SigmaRule> rule_for(const Options* options, int columns) {
    return options != nullptr ? std::optional(SigmaRule(columns, *options)) : std::nullopt;
  }
  Needs needs_of(const std::optional<SigmaRule>& rule, int lanes) const {
    return {rule ? 0 : 1, rule ? rule->points() * Pack::kLanes : lanes, per_lane_, kFewestRunLanes};
  }
  Pack* covariance(int row) { return joint_[outputs_ + row] + outputs_; }
  // The rows of packs that follow one another.
  static Rows as_batch(std::vector<Pack>& packs) {
    return {reinterpret_cast<double*>(packs.data()), Pack::kLanes};
  }

  // The lanes of the noise that move a disturbance become columns of the root, after the state's.
  void split_process_noise() {
    const NoiseMoments noise(transition_.noise());
    noise_means_ = Batch(inner_ + size_, kRunLanes);
    for (int row = 0; row < inner_ + size_; ++row)
      std::fill_n(noise_means_[row], kRunLanes, noise.mean[row]);
    has_drift_ = std::ranges::any_of(noise.mean, [](double mean) { return mean != 0; });
    std::vector<NoiseMoments::Entry> others;
    for (const auto& [row, lane, value] : noise.root) {
      const auto found = std::ranges::find(disturbed_, lane);
      const int column = size_ + static_cast<int>(found - disturbed_.begin());
      if (row < inner_) {
        inner_root_.push_back({size_ + row, column, value});
      } else if (found != disturbed_.end()) {
        added_root_.push_back({row - inner_, column, value});
      } else {
        others.push_back({row - inner_, lane, value});
      }
    }
    added_covariance_ = covariance_entries(others);
  }

  void place_disturbances() {
    for (int row = 0; row < inner_; ++row)
      std::fill_n(points_[size_ + row], points_.columns(), Pack::load(noise_means_[row]));
    for (const auto& [row, column, value] : inner_root_)
      motion_rule_->place(column, Pack::all(value), points_[row]);
  }

  void prepare_slopes() {
    moved_ = Batch(size_ * (1 + size_ + inner_), kRunLanes);
    motion_terms_.resize(size_);
    for (int row = size_; row < size_ * (1 + size_); ++row) zero_slopes_.push_back(row);
  }

  // To pass over a slope that is zero changes no sum.
  void widen_motion_pattern(int lanes) {
    std::erase_if(zero_slopes_, [&](int row) {
      if (!has_nonzero(lanes, moved_[row])) return false;
      std::vector<PackTerm>& terms = motion_terms_[row % size_];
      const int column = row / size_ - 1;
      terms.insert(std::ranges::lower_bound(terms, column, {}, &PackTerm::column),
                   {Pack::all(0), column});
      return true;
    });
  }

  void find_sensor_pattern() {
    sensor_slopes_.resize(static_cast<std::size_t>(sensors_.size()) * size_);
    sensor_terms_.resize(outputs_);
    for (int j = 0; j < outputs_; ++j) {
      for (int i = 0; i < size_; ++i) {
        if (sensors_.depends(j, i)) sensor_terms_[j].push_back({Pack::all(0), i});
      }
    }
  }

  // The prior is what the filter for one run says after a sample without readings.
  void start(const LaneRecords& records, int first) {
    std::vector<double> inputs(records.input_count);
    const std::vector<double> none(outputs_, NAN);
    const Estimate* prior = nullptr;
    for (int l = 0; l < Pack::kLanes; ++l) {
      if (l == 0 || per_lane_) {
        const Conditions at = records.at(0, first + l);
        copy_rows(records.input_count, 1, at.inputs, {inputs.data()});
        prior = &Recursion(*prior_, model_->dt).take({0, *at.time, inputs, none});
      }
      for (int i = 0; i < size_; ++i) {
        mean_[i].v[l] = prior->status == Status::kOk ? prior->mean[i] : NAN;
        for (int j = 0; j < size_; ++j) covariance(i)[j].v[l] = prior->covariance[i * size_ + j];
      }
    }
  }

  [[gnu::flatten]] HINDSIGHT_VECTORIZED void predict(const Conditions& at, int lane,
                                                     ConstRows last) {
    for (int i = 0; i < size_; ++i) {
      mean_[i] = Pack::load(last[i]);
      const ConstRows row = last.from(layout_.root(i, 0), 0);
      for (int j = 0; j <= i; ++j) root_[i][j] = Pack::load(row[j]);
    }
    const Intervals over = {at, &lengths_[lane]};
    motion_rule_ ? move_points(over) : move_linearly(moved_.from(0, lane));
    for (int l = 0; !transition_.is_fixed() && l < Pack::kLanes; ++l) {
      if (transition_.excess()[motion_rule_ ? l : lane + l] != 0) mean_[0].v[l] = NAN;
    }
    const Pack spread = Pack::load(&spreads_[lane]);
    if (has_drift_) transition_.add_noise(Pack::kLanes, noise_means_, over, as_batch(mean_));
    for (const auto& [row, column, value] : added_root_) rows_[row][column] += spread * value;
    multiply_by_transpose(size_, rows_, outputs_, joint_);
    for (const auto& [i, j, value] : added_covariance_)
      covariance(j)[i] = covariance(i)[j] = covariance(i)[j] + spread * spread * value;
  }

  void move_linearly(ConstRows moved) {
    for (int i = 0; i < size_; ++i) {
      const auto slope = [&](int column) { return Pack::load(moved[i + (1 + column) * size_]); };
      mean_[i] = Pack::load(moved[i]);
      std::vector<PackTerm>& terms = motion_terms_[i];
      for (PackTerm& term : terms) term.value = slope(term.column);
      const int filled = terms.empty() ? 0 : terms.back().column + 1;
      combine_rows(terms, root_[0], root_.stride(), filled, rows_[i]);
      for (int j = filled; j < columns_; ++j) rows_[i][j] = Pack::all(0);
      for (const auto& [row, column, value] : inner_root_) rows_[i][column] += slope(row) * value;
    }
  }

  void move_points(const Intervals& over) {
    const SigmaRule& rule = *motion_rule_;
    place_points(rule);
    const Rows points = points_.rows();
    transition_.move(rule.points() * Pack::kLanes, points, points.from(size_, 0),
                     at_each_point(over), images_.rows());
    for (int i = 0; i < size_; ++i)
      mean_[i] = rule.summarize(images_[i], rows_[i], rows_[i] + columns_);
  }

  void place_points(const SigmaRule& rule) {
    for (int i = 0; i < size_; ++i) {
      Pack* const points = points_[i];
      points[0] = mean_[i];
      for (int j = 0; j <= i; ++j) rule.place(j, root_[i][j], points);
      for (int j = i + 1; j < rule.columns(); ++j) rule.place(j, Pack::all(0), points);
    }
  }

  Intervals at_each_point(const Intervals& over) {
    if (!per_lane_) return over;
    const int inputs = model_->input_count();
    for (int row = 0; row < inputs + 2; ++row) {
      const double* const values = row < inputs    ? over.start.inputs[row]
                                   : row == inputs ? over.start.time
                                                   : over.length;
      std::fill_n(point_conditions_[row], point_conditions_.columns(), Pack::load(values));
    }
    const Rows rows = point_conditions_.rows();
    return {{rows, rows[inputs]}, rows[inputs + 1]};
  }

  // Fills in the expected readings, S and C.
  [[gnu::flatten]] HINDSIGHT_VECTORIZED void observe(const Conditions& at) {
    output_rule_ ? observe_points(at) : observe_linearly(at);
    for (const auto& [i, j, value] : sensor_covariance_) joint_[i][j] += Pack::all(value);
    int row = outputs_;
    for (const Law::Entry& entry : model_->measurement_noise.varying) {
      const Pack::Vector variance = expected_[row++].v;
      joint_[entry.row][entry.row].v += variance >= 0 ? variance : Pack::all(NAN).v;
    }
  }

  void observe_linearly(const Conditions& at) {
    sensors_.linearize(Pack::kLanes, as_batch(mean_), at, as_batch(expected_),
                       as_batch(sensor_slopes_));
    const int rows = static_cast<int>(expected_.size());
    for (int j = 0; j < outputs_; ++j) {
      for (PackTerm& term : sensor_terms_[j]) term.value = sensor_slopes_[j + term.column * rows];
      Pack* const cross = joint_[j] + outputs_;
      combine_rows(sensor_terms_[j], covariance(0), joint_.stride(), size_, cross);
      for (int i = 0; i < size_; ++i) joint_[outputs_ + i][j] = cross[i];
      combine_rows(sensor_terms_[j], joint_[outputs_], joint_.stride(), j + 1, joint_[j]);
    }
  }

  void observe_points(const Conditions& at) {
    const SigmaRule& rule = *output_rule_;
    for (int i = 0; i < size_; ++i) std::copy_n(covariance(i), i + 1, root_[i]);
    factor_packs(size_, root_, reciprocals_.data());
    place_points(rule);
    sensors_.evaluate(rule.points() * Pack::kLanes, points_.rows(),
                      at_each_point({at, lengths_.data()}).start, images_.rows());
    for (int j = 0; j < std::ssize(expected_); ++j)
      expected_[j] = rule.summarize(images_[j], output_rows_[j], output_rows_[j] + size_);
    multiply_by_transpose(outputs_, output_rows_, 0, joint_);
    for (int i = 0; i < size_; ++i) {
      for (int j = 0; j < outputs_; ++j)
        joint_[outputs_ + i][j] = sum_of_products(i + 1, root_[i], output_rows_[j]);
    }
  }

  // A missing reading becomes one that is independent of all else, and just as expected.
  void leave_out(int j, int l) {
    for (int k = 0; k < j; ++k) joint_[j][k].v[l] = 0;
    for (int k = j; k < outputs_ + size_; ++k) joint_[k][j].v[l] = k == j ? 1 : 0;
    whitened_[j].v[l] = 0;
  }

  [[gnu::flatten]] HINDSIGHT_VECTORIZED void correct(ConstRows readings, int lane, Rows results) {
    for (int j = 0; j < outputs_; ++j) {
      whitened_[j] = Pack::load(readings[j]) - expected_[j] - Pack::all(sensor_noise_.mean[j]);
    }
    for (const int j : model_->angle_outputs) {
      for (int l = 0; l < Pack::kLanes; ++l) whitened_[j].v[l] = wrap_angle(whitened_[j].v[l]);
    }
    for (int j = 0; j < outputs_; ++j) {
      whitened_[j].store(results[layout_.innovation(j)]);
      joint_[j][j].store(results[layout_.innovation_variance(j)]);
      for (int l = 0; l < Pack::kLanes; ++l) {
        if (std::isnan(readings[j][l])) leave_out(j, l);
      }
    }
    for (int k = 0; k < outputs_ + size_; ++k) variances_[k] = joint_[k][k];
    factor_packs(outputs_ + size_, joint_, reciprocals_.data());

    Pack nis = Pack::all(0);
    for (int j = 0; j < outputs_; ++j) {
      whitened_[j] =
          (whitened_[j] - sum_of_products(j, joint_[j], whitened_.data())) * reciprocals_[j];
      nis += whitened_[j] * whitened_[j];
      const Pack::Vector reading = Pack::load(readings[j]).v;
      const Pack peak = reciprocals_[j] * (1 / std::sqrt(kTurn));
      Pack{reading >= -HUGE_VAL ? peak.v : Pack::all(1).v}.store(log_terms_[j] + lane);
    }
    Pack log_density = nis * -0.5;
    for (int i = 0; i < size_; ++i) {
      const Pack mean =
          mean_[i] + sum_of_products(outputs_, joint_[outputs_ + i], whitened_.data());
      mean.store(results[i]);
      log_density += mean * 0;
      for (int j = 0; j <= i; ++j) covariance(i)[j].store(results[layout_.root(i, j)]);
    }
    for (int k = 0; k < outputs_ + size_; ++k) {
      const Pack::Vector squared = (joint_[k][k] * joint_[k][k]).v;
      log_density.v =
          squared > variances_[k].v * kLeastVarianceShare ? log_density.v : Pack::all(NAN).v;
    }
    nis.store(results[layout_.nis()]);
    log_density.store(results[layout_.log_likelihood()]);
  }

  ModelPtr model_;
  int size_;
  int outputs_;
  LaneRows layout_;
  bool per_lane_;
  std::vector<int> disturbed_;
  int columns_;  // Of the root that the transition moves.
  std::optional<SigmaRule> motion_rule_;
  std::optional<SigmaRule> output_rule_;
  std::unique_ptr<Filter> prior_;

  TransitionLaw transition_;
  int inner_;
  Batch noise_means_;
  bool has_drift_ = false;
  std::vector<NoiseMoments::Entry> inner_root_;  // Its rows count the state's too.
  std::vector<NoiseMoments::Entry> added_root_;
  std::vector<NoiseMoments::Entry> added_covariance_;
  Lanes lengths_{};
  Lanes spreads_{};
  Batch moved_;  // What linearize() gives, for all lanes.
  // The slopes of each next state that have not always been zero, and the rows of moved_ that have.
  std::vector<std::vector<PackTerm>> motion_terms_;
  std::vector<int> zero_slopes_;

  StateFunction sensors_;
  NoiseMoments sensor_noise_;
  std::vector<NoiseMoments::Entry> sensor_covariance_;
  std::vector<std::vector<PackTerm>> sensor_terms_;
  std::vector<Pack> sensor_slopes_;

  // Of the four runs at hand:
  PackMatrix joint_;
  PackMatrix root_;  // The extended filter leaves zeros above its diagonal.
  PackMatrix rows_;  // A root of the predicted covariance, without the added noise.
  PackMatrix output_rows_;
  PackMatrix points_;
  PackMatrix images_;
  PackMatrix point_conditions_;  // The inputs, the time and the length.
  std::vector<Pack> mean_;
  std::vector<Pack> expected_;
  std::vector<Pack> variances_;
  std::vector<Pack> reciprocals_;
  std::vector<Pack> whitened_;

  Batch log_terms_;  // Of each reading, its density's peak.
};

}  // namespace

std::unique_ptr<LaneFilter> make_covariance_lanes(const ModelPtr& model, const Options* unscented,
                                                  bool per_lane) {
  return std::make_unique<CovarianceLanes>(model, unscented, per_lane);
}

}  // namespace hindsight
