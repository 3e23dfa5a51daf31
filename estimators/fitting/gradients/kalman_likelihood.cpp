// The written filter, differentiated forwards. Lane 0 of each batch holds the values, and lane 1 +
// k their derivatives in parameter k, so the parameters fill the vector lanes.
#include <algorithm>
#include <array>
#include <utility>

#include "estimators/fitting/gradients/motion_derivatives.hpp"
#include "estimators/kalman/written_filter.hpp"
#include "estimators/recursion.hpp"
#include "integrators/time/linear_step.hpp"
#include "model/graph/derivative.hpp"
#include "model/known_parameters.hpp"
#include "model/laws/readings.hpp"

namespace hindsight::fitting {
namespace {

enum DualGroup : int {
  kFitted = kFirstUnwrittenGroup,
  kLastLanes,
  kMovedLanes,
  kFittedLanes,
  kIsValue,
  kGroups
};

// What differs from lane to lane.
enum class Pass : std::uint8_t { kParameters, kDerivatives, kRecords };

// In operations, of the algebra before its zeros drop out, and of the step. Its derivative is three
// times as long, and then takes some ten seconds to compile.
constexpr long kLongestAlgebra = 20'000;
constexpr std::size_t kLongestStep = 5000;
// Lanes that fill whole vectors are faster than fewer.
constexpr int kVectorWidth = 4;
// A pass in all lanes takes about as long as this many by themselves.
constexpr int kLanesCost = 4;

int whole_vectors(int lanes) { return (lanes + kVectorWidth - 1) / kVectorWidth * kVectorWidth; }

// The filter's state is the packed Gaussian, and then the log likelihood so far.
Symbols state_after(const WrittenFilter::Correction& step, Symbol before) {
  Symbols state = step.posterior.packed();
  state.push_back(before + step.log_density);
  return state;
}

class KalmanLikelihood final : public RecordLikelihood {
 public:
  KalmanLikelihood(const FittedModel& model, const Options* unscented)
      : model_(model),
        given_(*model.given),
        count_(static_cast<int>(model.fitted.size())),
        lanes_(whole_vectors(1 + count_)),
        filter_(given_, unscented),
        readings_(*model.whole),
        state_(SymbolicGaussian::packed_size(given_.size()) + 1, std::max(lanes_, kValueLanes)),
        next_(state_),
        parameters_(count_, lanes_),
        is_value_(lanes_) {
    for (int k = 0; k < count_; ++k) parameters_[k][1 + k] = 1;
    is_value_[0] = 1;
    write_stages();
    settings_ = filter_.settings();
    arguments_[kSettings].data = settings_.data();
    arguments_[kConstants].data = given_.constants.data();
    arguments_[kIsValue].data = is_value_.data();
  }

  bool is_short() { return filter_.graph().closure(step_.values).size() <= kLongestStep; }

  double evaluate(const Record& record, std::span<const double> parameters,
                  std::span<double> gradient) override {
    // With an integrator at work, the filter itself is as quick.
    if ((gradient.empty() && point_count_ > 0) || has_censored(record)) return NAN;
    for (int k = 0; k < count_; ++k) parameters_[k][0] = parameters[k];
    begin(gradient.empty() ? Pass::kParameters : Pass::kDerivatives, parameters_,
          gradient.empty() ? 1 : lanes_);
    if (!go_through(record)) return NAN;
    std::copy_n(state_[state_.rows() - 1] + 1, gradient.size(), gradient.begin());
    return total(0);
  }

  bool has_lanes() const override { return moved_count_ == 0; }

  void add_lanes(const Record& record, const Batch& parameters, std::span<double> sums) override {
    const bool is_plain = !has_censored(record);
    Batch some(count_, kValueLanes);
    for (int first = 0; first < parameters.lanes(); first += kValueLanes) {
      const int count = std::min(kValueLanes, static_cast<int>(parameters.lanes()) - first);
      for (int lane = 0; lane < kValueLanes; ++lane)
        copy_rows(count_, 1, parameters.from(0, first + lane % count), some.from(0, lane));
      begin(Pass::kParameters, some, whole_vectors(count));
      if (is_plain) go_through(record);
      for (int lane = 0; lane < count; ++lane) sums[first + lane] += is_plain ? total(lane) : NAN;
    }
  }

  bool evaluate_together(std::span<const Record> records, const Batch& parameters,
                         std::span<double> values) override {
    int longest = 0;
    int steps = 0;
    for (const Record& record : records) {
      longest = std::max(longest, record.steps());
      steps += record.steps();
    }
    const auto is_odd = [&](const Record& record) {
      return record.steps() == 0 || has_censored(record) || has_replicate(record);
    };
    if (!has_lanes() || steps < kLanesCost * longest || std::ranges::any_of(records, is_odd))
      return false;
    begin(Pass::kRecords, parameters, whole_vectors(static_cast<int>(records.size())));
    for (int step = 0; step < longest; ++step) {
      gather(records, step);
      if (step == 0) run(start_, state_);
      run(step == 0 ? correct_ : step_, next_);
      std::swap(state_, next_);
      for (int lane = 0; lane < std::ssize(records); ++lane) {
        if (records[lane].steps() == step + 1) values[lane] = total(lane);
      }
    }
    return true;
  }

 private:
  // Each pass is compiled when it is first needed.
  struct Stage {
    std::vector<Expr> values;
    std::array<Kernel, 3> kernels{};
  };

  void write_stages() {
    const Symbols state = filter_.variables(kLast, static_cast<int>(state_.rows()));
    const SymbolicGaussian last = SymbolicGaussian::unpack(given_.size(), state);
    start_.values = expressions(filter_.start().packed());
    start_.values.push_back(Graph::kZero);
    correct_.values = expressions(state_after(filter_.correct(last, true), state.back()));
    const Symbols moved = write_motion(last);
    step_.values =
        expressions(state_after(filter_.correct(filter_.predict(last, moved), true), state.back()));
    for (Stage* stage : {&start_, &correct_, &before_step_, &step_})
      stage->values = with_own_parameters(stage->values);
    coefficients_vary_ = filter_.graph().depends_on(before_step_.values, kLastInputs);
    before_ = Batch(std::ssize(before_step_.values), lanes_);
  }

  Symbols write_motion(const SymbolicGaussian& last) {
    if (!given_.continuous && given_.algebraic_count() == 0)
      return filter_.move(given_.dynamics, last);
    if (const auto linear = LinearEquations::of(filter_.graph(), given_, kMoved)) {
      linear_.emplace(given_.size());
      before_step_.values = filter_.over_interval(linear->coefficients);
      moved_count_ = 4 * given_.size() * given_.size();
      return filter_.move(linear->map, last);
    }
    for (const Symbols& point : filter_.points(last)) {
      for (const Symbol value : point) before_step_.values.push_back(value.expr);
      ++point_count_;
    }
    moved_count_ = filter_.moved_count();
    integrated_ = Batch(moved_count_, lanes_);
    return filter_.variables(kMoved, moved_count_);
  }

  // Takes the parameters out of the inputs, which are then the record's.
  std::vector<Expr> with_own_parameters(std::span<const Expr> values) {
    Graph& graph = filter_.graph();
    const int first = first_parameter_input(*model_.whole);
    std::vector<Expr> from;
    std::vector<Expr> to;
    for (const int group : std::array<int, 2>{kInputs, kLastInputs}) {
      for (int row = first; row < given_.input_count(); ++row) {
        from.push_back(graph.variable(group, row));
        to.push_back(row < first + count_ ? graph.variable(kFitted, row - first)
                                          : graph.variable(group, row - count_));
      }
    }
    return graph.substitute(values, from, to);
  }

  Kernel compile(std::vector<Expr> values) {
    const bool with_derivatives = pass_ == Pass::kDerivatives;
    Graph& graph = filter_.graph();
    std::vector<Expr> variables;
    std::vector<Expr> changes;
    const auto vary = [&](int group, int lanes_group, int count) {
      for (const Expr expr : graph.variables(group, count)) variables.push_back(expr);
      for (const Expr expr : graph.variables(lanes_group, count)) changes.push_back(expr);
    };
    vary(kLast, kLastLanes, static_cast<int>(state_.rows()));
    vary(kMoved, kMovedLanes, moved_count_);
    vary(kFitted, kFittedLanes, count_);
    const std::vector<Expr> slopes = changes_of(graph, values, variables, changes);
    for (std::size_t i = 0; with_derivatives && i < values.size(); ++i)
      values[i] = graph.apply(Op::kIf, graph.variable(kIsValue, 0), values[i], slopes[i]);
    std::vector<KernelInput> inputs;
    for (int group = 0; group < kGroups; ++group) {
      const bool is_sample = group == kInputs || group == kLastInputs || group == kTime ||
                             group == kLastTime || group == kMeasurements;
      const bool is_own = (!with_derivatives && (group == kLast || group == kFitted)) ||
                          (pass_ == Pass::kRecords && is_sample);
      inputs.push_back({group, group < kLastLanes && !is_own});
    }
    return {graph, inputs, {KernelOutput::dense(values)}};
  }

  void run(Stage& stage, Rows to) {
    Kernel& kernel = stage.kernels[static_cast<int>(pass_)];
    if (kernel.empty()) kernel = compile(stage.values);
    arguments_[kLast] = arguments_[kLastLanes] = state_;
    kernel(active_, arguments_.data(), &to);
  }

  void begin(Pass pass, const Batch& parameters, int lanes) {
    pass_ = pass;
    active_ = lanes;
    prepared_length_ = NAN;
    arguments_[kFitted] = arguments_[kFittedLanes] = parameters;
  }

  void set_sample(ConstRows inputs, const double* time, ConstRows readings) {
    arguments_[kLastInputs] = std::exchange(arguments_[kInputs], inputs);
    arguments_[kLastTime] = std::exchange(arguments_[kTime], ConstRows(time));
    arguments_[kMeasurements] = readings;
  }

  // A record that has ended repeats its last sample, and a spare lane the last record.
  void gather(std::span<const Record> records, int step) {
    const auto inputs = static_cast<int>(records[0].input_count);
    const auto outputs = static_cast<int>(records[0].output_count);
    Batch& samples = samples_[step % 2];
    if (samples.rows() == 0) samples = Batch(1 + inputs + outputs, kValueLanes);
    for (int lane = 0; lane < active_; ++lane) {
      const Record& record = records[std::min<std::size_t>(lane, records.size() - 1)];
      const int own = std::min(step, record.steps() - 1);
      samples[0][lane] = record.times[own];
      for (int i = 0; i < inputs; ++i) samples[1 + i][lane] = record.inputs[own * inputs + i];
      for (int j = 0; j < outputs; ++j)
        samples[1 + inputs + j][lane] = record.measurements[own * outputs + j];
    }
    set_sample(samples.from(1, 0), samples[0], samples.from(1 + inputs, 0));
  }

  bool go_through(const Record& record) {
    for (int step = 0; step < record.steps(); ++step) {
      set_sample(ConstRows(record.inputs.data() + step * record.input_count), &record.times[step],
                 ConstRows(&record.measurements[step * record.output_count]));
      if (step == 0) run(start_, state_);
      const double length =
          step == 0 ? 0 : interval_length(record.times[step - 1], record.times[step], given_.dt);
      if (length != 0 && moved_count_ > 0 && !prepare_step(length)) return false;
      run(length == 0 ? correct_ : step_, next_);
      std::swap(state_, next_);
    }
    return true;
  }

  // Sets what the step takes from outside.
  bool prepare_step(double length) {
    if (linear_ && !coefficients_vary_ && length == prepared_length_) return true;
    prepared_length_ = length;
    settings_[WrittenFilter::kNoiseSpread] = std::sqrt(length / given_.dt);
    run(before_step_, before_);
    arguments_[kMoved] = arguments_[kMovedLanes] =
        linear_ ? linear_->matrices(active_, before_, length) : integrated_;
    if (linear_) return true;
    if (!motion_) motion_.emplace(model_, point_count_);
    return motion_->move(before_, parameters_,
                         {{arguments_[kLastInputs], arguments_[kLastTime].data}, &length},
                         integrated_);
  }

  // A state that is no number has diverged, even if no reading showed it.
  double total(int lane) const {
    for (int row = 0; row < state_.rows(); ++row) {
      if (!std::isfinite(state_[row][lane])) return NAN;
    }
    return state_[state_.rows() - 1][lane];
  }

  bool has_replicate(const Record& record) const {
    return std::ranges::adjacent_find(record.times, [&](double one, double next) {
             return interval_length(one, next, given_.dt) == 0;
           }) != record.times.end();
  }

  bool has_censored(const Record& record) {
    for (int step = 0;
         step < record.steps() && !(record.censoring.empty() && given_.limits.empty()); ++step) {
      readings_.select(record.sample(step));
      if (readings_.has_censored()) return true;
    }
    return false;
  }

  FittedModel model_;
  const Model& given_;
  int count_;
  int lanes_;
  // Of the pass under way:
  int active_ = 1;
  Pass pass_ = Pass::kParameters;
  std::array<ConstRows, kGroups> arguments_;

  WrittenFilter filter_;
  Readings readings_;
  Stage start_;
  Stage correct_;
  Stage before_step_;  // The coefficients of linear equations, or the points for an integrator.
  Stage step_;
  std::optional<LinearStep> linear_;
  std::optional<MotionDerivatives> motion_;
  bool coefficients_vary_ = false;
  int point_count_ = 0;
  int moved_count_ = 0;
  double prepared_length_ = NAN;
  Batch state_;
  Batch next_;
  Batch parameters_;
  Batch before_;
  Batch integrated_;
  std::array<Batch, 2> samples_;  // Of this step and the last: times, inputs and readings.
  std::vector<double> is_value_;
  std::vector<double> settings_;
};

}  // namespace

std::unique_ptr<RecordLikelihood> make_kalman_likelihood(const FittedModel& model, bool unscented) {
  const Model& given = *model.given;
  const int lanes =
      static_cast<int>(given.process_noise.sources().components().size()) + given.size();
  if (!WrittenFilter::can_write(given, unscented) ||
      WrittenFilter::length(given, unscented ? 2 * lanes : lanes) > kLongestAlgebra)
    return nullptr;
  const Options defaults;
  auto likelihood = std::make_unique<KalmanLikelihood>(model, unscented ? &defaults : nullptr);
  return likelihood->is_short() ? std::move(likelihood) : nullptr;
}

}  // namespace hindsight::fitting
