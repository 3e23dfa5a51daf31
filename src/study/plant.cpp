#include "src/study/plant.hpp"

#include <algorithm>
#include <cmath>

namespace hindsight {
namespace {

// Noise is drawn for this many steps at once, whatever the length of the run.
constexpr int kNoiseBlock = 16;

std::vector<Expr> outputs_and_derived(const Model& model) {
  std::vector<Expr> values = model.outputs;
  values.insert(values.end(), model.derived.begin(), model.derived.end());
  return values;
}

Record empty_record(const Model& model, int steps) {
  Record record;
  record.input_count = model.input_count();
  record.output_count = model.output_count();
  record.truth_count = model.size() + model.derived.size();
  record.times = sample_times(steps, model.dt);
  record.measurements.resize(steps * record.output_count);
  record.truth.resize(steps * record.truth_count);
  return record;
}

}  // namespace

std::vector<double> sample_times(int steps, double dt) {
  // 3 / 10.0 is the 0.3 that a user writes in a condition on t, and 3 * 0.1 is not.
  const double rate = std::round(1 / dt);
  const bool divides = rate >= 1 && 1 / rate == dt;
  std::vector<double> times(steps);
  for (int k = 0; k < steps; ++k) times[k] = divides ? k / rate : k * dt;
  return times;
}

Plant::Plant(const SimulateSpec& spec, std::uint64_t seed)
    : model_(spec.plant),
      seed_(seed),
      record_(empty_record(model_, spec.steps)),
      signals_(spec, model_, record_.times),
      transition_(model_, Needs{}),
      observed_(model_, outputs_and_derived(model_), Needs{}),
      violation_check_(model_),
      process_noise_(model_.process_noise.size(), kNoiseBlock),
      measurement_noise_(model_.output_count(), kNoiseBlock),
      state_(model_.size()),
      next_(model_.size()),
      values_(observed_.size()) {
  record_.inputs = signals_.inputs.values;
  const auto given =
      match_assignments(spec.initial, model_.variable_names, "a state or a parameter");
  for (int i = 0; i < model_.size(); ++i) {
    if (given[i] != nullptr) initial_.emplace_back(i, model_.parse_number(given[i]->value));
  }
}

bool Plant::simulate(std::int64_t run) {
  const RandomKey key = RandomKey{seed_, static_cast<std::uint64_t>(run)}.for_purpose("plant");
  RandomStream prior(key.for_purpose("prior"));
  RandomStream process(key.for_purpose("process"));
  RandomStream measurement(key.for_purpose("measurement"));

  model_.prior.sample(prior, 1, {state_.data()});
  for (const auto& [variable, value] : initial_) state_[variable] = value;
  violating_steps_ = 0;
  for (int step = 0; step < record_.steps(); ++step) {
    if (step % kNoiseBlock == 0) {
      model_.process_noise.sample(process, kNoiseBlock, process_noise_);
      model_.measurement_noise.sample(measurement, kNoiseBlock, measurement_noise_);
    }
    if (!observe(step)) return false;
    if (step + 1 < record_.steps()) advance(step);
  }
  return true;
}

bool Plant::observe(int step) {
  signals_.variables.apply(step, state_);
  if (!signals_.constants.positions.empty()) {
    signals_.constants.apply(step, observed_.constants());
    signals_.constants.apply(step, transition_.constants());
  }
  const Sample sample = record_.sample(step);
  observed_.evaluate(1, ConstRows(state_.data()), {ConstRows(sample.inputs.data()), &sample.time},
                     {values_.data()});
  violating_steps_ += violation_check_.violated(state_.data(), sample) ? 1 : 0;

  bool finite = true;
  const std::size_t outputs = record_.output_count;
  for (std::size_t i = 0; i < outputs; ++i) {
    const double measured = values_[i] + measurement_noise_[i][step % kNoiseBlock];
    record_.measurements[step * outputs + i] = measured;
    finite = finite && std::isfinite(measured);
  }
  double* truth = &record_.truth[step * record_.truth_count];
  for (const double value : state_) {
    *truth++ = value;
    finite = finite && std::isfinite(value);
  }
  std::copy(values_.begin() + outputs, values_.end(), truth);
  return finite;
}

void Plant::advance(int step) {
  const Sample sample = record_.sample(step);
  const int lane = step % kNoiseBlock;
  const Intervals over = {{ConstRows(sample.inputs.data()), &sample.time}, &model_.dt};
  transition_.advance(1, ConstRows(state_.data()), process_noise_.from(0, lane), over,
                      {next_.data()});
  const int disturbances = model_.disturbance_count();
  for (std::size_t i = 0; i < state_.size(); ++i) {
    state_[i] = next_[i] + process_noise_[disturbances + i][lane];
  }
}

}  // namespace hindsight
