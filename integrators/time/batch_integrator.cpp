#include "integrators/time/batch_integrator.hpp"

#include "numerics/dense/products.hpp"
#include "numerics/dense/vector_math.hpp"

namespace hindsight {
namespace {

constexpr int kMostLanes = 128;
// The first attempts only find the step. After them, more steps than this cost more than the
// implicit method does.
constexpr int kBatchSettlingAttempts = 8;
constexpr double kMostStepsLeft = 300;
constexpr int kMostBatchAttempts = 3000;

// A verdict is 1 for a step that is taken, -1 for one that is not, and 0 in a lane that had
// finished.
HINDSIGHT_VECTORIZED int judge_lanes(int count, const double* squared_errors, double* done,
                                     double* steps_left, double* verdicts) {
  double working = 0;
#pragma omp simd reduction(+ : working)
  for (int lane = 0; lane < count; ++lane) {
    const bool works = steps_left[lane] != 0;
    const Progress next = Progress{done[lane], steps_left[lane]}.after(squared_errors[lane]);
    verdicts[lane] = !works ? 0.0 : squared_errors[lane] <= 1 ? 1.0 : -1.0;
    done[lane] = works ? next.done : done[lane];
    steps_left[lane] = works ? next.steps_left : 0;
    working += works ? 1.0 : 0.0;
  }
  return static_cast<int>(working);
}

struct LaneTimes {
  const double* start;
  const double* length;
  bool per_lane;
};

HINDSIGHT_VECTORIZED void plan_lanes(int count, const double* done, const double* steps_left,
                                     LaneTimes whole, double* starts, double* lengths) {
  for (int lane = 0; lane < count; ++lane) {
    starts[lane] = whole.start[whole.per_lane ? lane : 0];
    lengths[lane] = whole.length[whole.per_lane ? lane : 0];
  }
#pragma omp simd
  for (int lane = 0; lane < count; ++lane) {
    starts[lane] += done[lane] * lengths[lane];
    lengths[lane] *= Progress{done[lane], steps_left[lane]}.step();
  }
}

HINDSIGHT_VECTORIZED void take_accepted(int count, const double* verdicts, const double* trial,
                                        double* values) {
#pragma omp simd
  for (int lane = 0; lane < count; ++lane) {
    const double fresh = trial[lane];
    const double kept = values[lane];
    values[lane] = verdicts[lane] > 0 ? fresh : kept;
  }
}

// The Jacobian so far becomes the step's times itself, in the lanes that took the step.
HINDSIGHT_VECTORIZED [[gnu::flatten]] void chain_lanes(Shape shape, const double* verdicts,
                                                       ConstRows step, Rows whole, Pack* column) {
  const int size = shape.rows;
  const auto chain = [&](int lane, auto load, auto store) {
    const auto is_taken = load(verdicts + lane).v > 0;
    for (int j = 0; j < shape.inner; ++j) {
      for (int k = 0; k < size; ++k) column[k] = load(whole[k + j * size] + lane);
      for (int i = 0; i < size; ++i) {
        Pack sum = j < size ? Pack() : load(step[i + j * size] + lane);
        for (int k = 0; k < size; ++k) sum += load(step[i + k * size] + lane) * column[k];
        store(Pack{is_taken ? sum.v : column[i].v}, whole[i + j * size] + lane);
      }
    }
  };
  int lane = 0;
  for (; lane + Pack::kLanes <= shape.lanes; lane += Pack::kLanes)
    chain(
        lane, [](const double* from) { return Pack::load(from); },
        [](const Pack& pack, double* to) { pack.store(to); });
  for (; lane < shape.lanes; ++lane)
    chain(
        lane, [](const double* from) { return Pack::all(*from); },
        [](const Pack& pack, double* to) { *to = pack.v[0]; });
}

}  // namespace

BatchIntegrator::BatchIntegrator(const Model& model, const Needs& needs)
    : size_(model.size()),
      columns_(size_ + model.disturbance_count()),
      lanes_(std::clamp(needs.lanes, 1, kMostLanes)),
      per_lane_(needs.per_lane),
      whole_vector_(needs.whole_vector),
      step_(model, needs, lanes_),
      time_(lanes_),
      length_(lanes_),
      squared_error_(lanes_),
      done_(lanes_),
      steps_left_(lanes_),
      verdicts_(lanes_),
      trial_(size_, lanes_),
      trial_jacobian_(has_jacobian() ? size_ * columns_ : 0, lanes_),
      column_(size_) {
  abandoned_.reserve(lanes_);
}

std::span<const int> BatchIntegrator::integrate(int count, const StepArguments& interval, Rows next,
                                                Rows jacobian, BatchWatch* watch) {
  StepArguments whole = interval;
  if (!per_lane_ && count > 1) {
    std::fill_n(time_.begin(), count, *interval.time);
    std::fill_n(length_.begin(), count, *interval.length);
    whole.time = time_.data();
    whole.length = length_.data();
  }
  step_(count, whole, next, jacobian, squared_error_.data());
  attempts_ += count;
  abandoned_.clear();
  const bool arrived = std::all_of(squared_error_.begin(), squared_error_.begin() + count,
                                   [](double e) { return e <= 1; });
  if (arrived && watch == nullptr) return abandoned_;
  std::fill_n(done_.begin(), count, 0.0);
  std::fill_n(steps_left_.begin(), count, 1.0);
  if (watch != nullptr) abandon_suspects(0, watch->suspects(count, whole, next));
  if (!arrived) subdivide(count, interval, next, jacobian, watch);
  return abandoned_;
}

// A step that is too long is no evidence of an event.
void BatchIntegrator::abandon_suspects(int first, std::span<const char> suspects) {
  for (int lane = first; lane < first + std::ssize(suspects); ++lane) {
    if (suspects[lane - first] != 0 && squared_error_[lane] <= 1 && steps_left_[lane] != 0)
      abandon(lane);
  }
}

void BatchIntegrator::abandon(int lane) {
  steps_left_[lane] = 0;
  abandoned_.push_back(lane);
}

// Returns the number of lanes that were still at work.
int BatchIntegrator::judge(int first, int end) {
  return judge_lanes(end - first, &squared_error_[first], &done_[first], &steps_left_[first],
                     &verdicts_[first]);
}

void BatchIntegrator::subdivide(int count, const StepArguments& interval, Rows next, Rows jacobian,
                                BatchWatch* watch) {
  judge(0, count);
  for (int lane = 0; lane < count; ++lane) {
    if (verdicts_[lane] < 0) restart_lane(lane, interval.x, next, jacobian);
  }
  // Only the lanes from `first` to `end` are still at work.
  int first = 0;
  int end = count;
  for (int attempt = 1;; ++attempt) {
    while (first < end && steps_left_[first] == 0) ++first;
    while (first < end && steps_left_[end - 1] == 0) --end;
    if (first == end) return;
    first -= first % whole_vector_;
    end = std::min(count, end + (whole_vector_ - end % whole_vector_) % whole_vector_);
    const int own = per_lane_ ? first : 0;
    plan_lanes(end - first, &done_[first], &steps_left_[first],
               {interval.time + own, interval.length + own, per_lane_}, &time_[first],
               &length_[first]);
    const StepArguments part = {next.from(0, first),
                                interval.disturbances.from(0, first),
                                interval.inputs.from(0, own),
                                &time_[first],
                                &length_[first],
                                interval.constants};
    step_(end - first, part, trial_.from(0, first),
          jacobian.data != nullptr ? trial_jacobian_.from(0, first) : Rows(),
          &squared_error_[first]);
    if (watch != nullptr)
      abandon_suspects(first, watch->suspects(end - first, part, trial_.from(0, first)));
    attempts_ += judge(first, end);
    for (int i = 0; i < size_; ++i)
      take_accepted(end - first, &verdicts_[first], trial_[i] + first, next[i] + first);
    if (jacobian.data != nullptr) {
      chain_lanes({size_, columns_, end - first}, &verdicts_[first], trial_jacobian_.from(0, first),
                  jacobian.from(0, first), column_.data());
    }
    for (int lane = first; attempt >= kBatchSettlingAttempts && lane < end; ++lane) {
      if (steps_left_[lane] > (attempt == kMostBatchAttempts ? 0 : kMostStepsLeft)) abandon(lane);
    }
  }
}

void BatchIntegrator::restart_lane(int lane, ConstRows x, Rows next, Rows jacobian) const {
  for (int i = 0; i < size_; ++i) next[i][lane] = x[i][lane];
  if (jacobian.data == nullptr) return;
  for (int j = 0; j < columns_; ++j) {
    for (int i = 0; i < size_; ++i) jacobian[i + j * size_][lane] = i == j ? 1 : 0;
  }
}

}  // namespace hindsight
