#include "estimators/horizon/arrival_at.hpp"

#include <algorithm>

#include "estimators/horizon/tracker.hpp"

namespace hindsight {
namespace {

RandomVector as_random_vector(const horizon::Arrival& arrival, const Source& source) {
  const int size = static_cast<int>(arrival.mean.size());
  const ConstRows root(arrival.root.data(), size);
  RandomVector density(size);
  std::vector<int> normals;
  for (int i = 0; i < size; ++i) {
    const int j = static_cast<int>(
        std::find_if(root[i], root[i] + size, [](double entry) { return entry != 0; }) - root[i]);
    if (j < size && arrival.costs[j]->general) {
      density.set_independent(i, arrival.costs[j]->general);
    } else {
      normals.push_back(i);
    }
  }
  std::vector<double> mean;
  std::vector<double> covariance;
  for (const int i : normals) {
    mean.push_back(arrival.mean[i]);
    for (int j = 0; j < size; ++j) mean.back() += root[i][j] * arrival.costs[j]->centre;
    for (const int k : normals) {
      covariance.push_back(0);
      for (int j = 0; j < size; ++j) {
        const double precision = arrival.costs[j]->precision;
        if (precision > 0) covariance.back() += root[i][j] * root[k][j] / precision;
      }
    }
  }
  if (!normals.empty()) density.set_correlated(normals, mean, covariance, source);
  return density;
}

}  // namespace

WindowStart arrival_at(const ModelPtr& model, const Options& options, const Record& record,
                       int step, const RandomKey& key) {
  const horizon::Settings settings = horizon::Settings::for_mhe(options);
  if (step < settings.horizon) return {0, model->prior};
  horizon::Tracker tracker(model, settings);
  tracker.start(key);
  for (int k = 0; k < step; ++k) {
    const Sample sample = record.sample(k);
    tracker.measure(sample);
    const horizon::Hypothesis& solution = tracker.solve(false);
    if (solution.summary.status == Status::kDiverged) {
      throw std::runtime_error("MHE diverged at step " + std::to_string(k) +
                               ", so there is no arrival cost after it");
    }
    tracker.arrival().observe(sample, solution.window);
    const Interval interval = {sample.time, record.times[k + 1] - sample.time, sample.inputs};
    tracker.arrival().predict(interval);
    tracker.move(interval);
  }
  const horizon::Window& window = tracker.search().hypotheses()[0].window;
  return {window.first_step, as_random_vector(window.arrival, model->source)};
}

}  // namespace hindsight
