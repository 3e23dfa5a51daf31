#include "src/engine/plant.hpp"

#include <algorithm>
#include <cmath>

#include "estimators/lane_filter.hpp"
#include "model/inputs/input_history.hpp"
#include "model/laws/angles.hpp"
#include "numerics/dense/vector_math.hpp"
#include "src/results/layout.hpp"

namespace hindsight {
namespace {

// From this run on, a unit of cheap runs holds at least a few lanes.
constexpr std::int64_t kFirstRunInLanes = 512;
constexpr std::int64_t kFirstRunInAllLanes = 4096;
constexpr int kFewLanes = 8;
constexpr std::size_t kMostLaneCells = 30'000;  // Of a run. They take 8 MB in all lanes.

int lanes_for(const Model& model, const Designs& designs) {
  const bool small =
      model.size() <= 16 && model.algebraic_count() == 0 && designs.total_steps() <= 10000;
  if (!small || designs.size() > 1) return 1;
  const std::size_t cells = designs.total_steps() * (model.size() + model.output_count());
  return cells <= kMostLaneCells ? kRunLanes : kFewLanes;
}

// What `initial` gives is no longer drawn from a law that varies, so that other laws see it.
Model plant_model(const SimulateSpec& spec) {
  Model model(spec.plant);
  const auto given =
      match_assignments(spec.initial, model.variable_names, "a state or a parameter");
  std::erase_if(model.prior.varying,
                [&](const Law::Entry& entry) { return given[entry.row] != nullptr; });
  return model;
}

HINDSIGHT_VECTORIZED void keep_lanes(int count, const double* values, double* kept, double* zeros) {
#pragma omp simd
  for (int lane = 0; lane < count; ++lane) {
    kept[lane] = values[lane];
    zeros[lane] += 0 * values[lane];
  }
}

}  // namespace

Plant::Plant(const SimulateSpec& spec, std::uint64_t seed, bool noisy, std::span<const Record> data)
    : model_(plant_model(spec)),
      seed_(seed),
      noisy_(noisy),
      designs_(spec, model_, data),
      lanes_(lanes_for(model_, designs_)),
      zeros_(lanes_),
      violations_(lanes_),
      signals_(spec, model_, designs_.all_times()),
      prior_(model_, {}, noisy ? Fidelity::kExact : Fidelity::kMoments),
      // An integrator rounds by the lanes that are still at work, so a seed's runs stay in eights.
      transition_(model_, {.lanes = model_.continuous ? std::min(lanes_, kFewLanes) : lanes_},
                  noisy ? Fidelity::kExact : Fidelity::kMoments),
      observed_(model_, model_.derived, {.lanes = lanes_}),
      violation_check_(model_),
      process_noise_(transition_.noise(), noisy, lanes_),
      measurement_noise_(observed_.sources(), noisy, lanes_),
      state_(model_.size(), lanes_),
      next_(model_.size(), lanes_),
      values_(model_.output_count() + std::ssize(model_.derived), lanes_) {
  use_design(0);
  const auto given =
      match_assignments(spec.initial, model_.variable_names, "a state or a parameter");
  for (int i = 0; i < model_.size(); ++i) {
    if (given[i] != nullptr) initial_.emplace_back(i, model_.parse_number(given[i]->value));
  }
}

void Plant::use_design(std::size_t experiment) {
  experiment_ = experiment;
  first_signal_ = designs_.first_step(experiment);
  Record& record = record_ = designs_.blank_record(experiment);
  recorded_ = -1;
  for (int step = 0; step < record.steps(); ++step) {
    signals_.inputs.apply(first_signal_ + step,
                          Rows{record.inputs.data() + step * record.input_count});
  }
  attach_history(model_, record);
  measured_.clear();
  if (std::ranges::any_of(record.measurements, [](double value) { return std::isnan(value); })) {
    for (const double value : record.measurements) measured_.push_back(std::isnan(value) ? 0 : 1);
  }
  measurements_ = Batch(std::ssize(record.measurements), lanes_);
  truth_ = Batch(std::ssize(record.truth), lanes_);
}

bool Plant::simulate(std::int64_t run) {
  if (run < first_ || run >= first_ + count_) {
    if (run % designs_.size() != experiment_) use_design(run % designs_.size());
    count_ = std::min(lanes_, run < kFirstRunInLanes      ? 1
                              : run < kFirstRunInAllLanes ? kFewLanes
                                                          : lanes_);
    first_ = run - run % count_;
    simulate_lanes();
  }
  lane_ = run - first_;
  return zeros_[lane_] == 0;
}

bool Plant::fills_all_lanes_from(std::int64_t run) const {
  return lanes_ == kRunLanes && run >= kFirstRunInAllLanes && run % kRunLanes == 0;
}

const Record& Plant::record() {
  if (count_ == 0 || std::exchange(recorded_, first_ + lane_) == first_ + lane_) return record_;
  copy_rows(static_cast<int>(truth_.rows()), 1, truth_.from(0, lane_), {record_.truth.data()});
  copy_rows(static_cast<int>(measurements_.rows()), 1, measurements_.from(0, lane_),
            {record_.measurements.data()});
  return record_;
}

void Plant::simulate_lanes() {
  start_lanes();
  const int steps = record_.steps();
  for (int step = 0; step < steps; ++step) {
    observe(step);
    if (std::find(zeros_.begin(), zeros_.begin() + count_, 0) == zeros_.begin() + count_) break;
    if (step + 1 < steps) advance(step);
  }
}

void Plant::start_lanes() {
  const Sample first = record_.sample(0);
  prior_.select(first.time, first.inputs, {});
  // A purpose is the same in every run.
  const RandomKey plant = RandomKey{seed_}.for_purpose("plant");
  std::array<RandomKey, kRunLanes> keys;
  const auto keys_for = [&](std::string_view purpose) {
    keys.fill(plant.for_purpose(purpose));
    for (int lane = 0; lane < count_; ++lane) keys[lane].run = first_ + lane;
    return std::span(keys).first(count_);
  };
  process_noise_.restart(keys_for("process"));
  measurement_noise_.restart(keys_for("measurement"));
  const std::span<const RandomKey> prior_keys = keys_for("prior");
  for (int lane = 0; lane < count_; ++lane) {
    draw_initial_state(prior_keys[lane], state_.from(0, lane));
    zeros_[lane] = violations_[lane] = 0;
  }
}

void Plant::draw_initial_state(const RandomKey& key, Rows state) {
  if (!noisy_) {
    copy_rows(model_.size(), 1, ConstRows(prior_.sources().centre().data()), state);
  } else if (std::ssize(initial_) < model_.size()) {
    RandomStream stream(key);
    prior_.sources().sample(stream, 1, state);
  }
  for (const auto& [variable, value] : initial_) *state[variable] = value;
  signals_.variables.apply(first_signal_, state);
  prior_.transport(1, state, state);
}

void Plant::observe(int step) {
  for (int lane = 0; !signals_.variables.positions.empty() && lane < count_; ++lane)
    signals_.variables.apply(first_signal_ + step, state_.from(0, lane));
  if (!signals_.constants.positions.empty()) {
    signals_.constants.apply(first_signal_ + step, observed_.constants());
    transition_.set_constants(observed_.constants());
  }
  const Sample sample = record_.sample(step);
  const Conditions at = {ConstRows(sample.inputs.data()), &sample.time};
  observed_.evaluate(count_, state_, measurement_noise_.next(), at, values_);

  const int size = model_.size();
  const int outputs = model_.output_count();
  const Rows measured = measurements_.from(step * outputs, 0);
  const Rows truth = truth_.from(step * static_cast<std::ptrdiff_t>(record_.truth_count), 0);
  for (int j = 0; j < outputs; ++j) {
    if (measured_.empty() || measured_[step * outputs + j] != 0) {
      keep_lanes(count_, values_[j], measured[j], zeros_.data());
    } else {
      std::fill_n(measured[j], count_, NAN);
    }
  }
  for (int i = 0; i < size; ++i) keep_lanes(count_, state_[i], truth[i], zeros_.data());
  copy_rows(static_cast<int>(values_.rows()) - outputs, count_, values_.from(outputs, 0),
            truth.from(size, 0));
  violation_check_.count(count_, state_, at, false, violations_.data());
  for (const int i : model_.angle_variables) {
    for (double& angle : std::span(truth[i], count_)) angle = wrap_angle(angle);
  }
}

void Plant::advance(int step) {
  const Sample sample = record_.sample(step);
  const double length = designs_.interval_after(record_, step);
  const Intervals over = {{ConstRows(sample.inputs.data()), &sample.time}, &length};
  transition_.advance(count_, state_, process_noise_.next(), over, next_);
  std::swap(state_, next_);
}

}  // namespace hindsight
