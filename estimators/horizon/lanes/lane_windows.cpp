#include "estimators/horizon/lanes/lane_windows.hpp"

#include <algorithm>

#include "estimators/horizon/solvers/step_rules.hpp"
#include "numerics/dense/products.hpp"
#include "numerics/dense/vector_math.hpp"

namespace hindsight::horizon {
namespace {

// Rows that lie a power of two apart would evict one another from the cache.
int padded(int lanes) { return lanes + kFewestRunLanes; }

// A share of zero leaves a value as it is, whatever its step.
HINDSIGHT_VECTORIZED void take_shares(int rows, int count, const double* shares, ConstRows steps,
                                      Rows values) {
  for (int first = 0; first < count; first += kFewestRunLanes) {
    for (int row = 0; row < rows; ++row) {
      const double* const step = steps[row] + first;
      double* const value = values[row] + first;
#pragma omp simd
      for (int l = 0; l < kFewestRunLanes; ++l) {
        const double change = shares[first + l] * step[l];
        value[l] += shares[first + l] != 0 ? change : 0;
      }
    }
  }
}

}  // namespace

LaneWindows::LaneWindows(const WindowModel& model, StageKernels& kernels, int horizon, int lanes)
    : model_(model),
      kernels_(kernels),
      rows_(kernels.layout()),
      size_(model.layout().variables),
      noises_(model.layout().noises),
      horizon_(horizon),
      transition_(model.model(), {1, lanes, false, kFewestRunLanes}, Fidelity::kMoments),
      drifts_(transition_.noise().centre()),
      runs_(lanes),
      lengths_(horizon),
      spreads_(horizon),
      stages_rows_(horizon * rows_.count, padded(lanes)),
      window_(kScales + size_, padded(lanes)),
      backward_(2 * kernels.carried_count(), padded(lanes)),
      forward_(2 * kForwardTotals, padded(lanes)),
      zeros_(1, lanes),
      noise_(transition_.noise().size(), lanes),
      packed_(rows_.count, padded(lanes)) {
  drifts_.erase(drifts_.begin(), drifts_.end() - size_);
}

void LaneWindows::begin(const LaneRecords& records, int first_step) {
  records_ = &records;
  first_step_ = first_step;
  stages_ = 1;
}

void LaneWindows::read(int lane, int index) {
  const int outputs = model_.model().output_count();
  copy_rows(outputs, 1, records_->measurements.from((first_step_ + index) * outputs, runs_[lane]),
            stage(index).from(rows_.readings, lane));
}

void LaneWindows::set_first_stage(int lane, int run, const Window& window) {
  runs_[lane] = run;
  const Rows own = stage(0).from(0, lane);
  for (int i = 0; i < size_; ++i) {
    const ScalarCost& cost = *window.arrival.costs[i];
    *own[rows_.free + i] =
        cost.general ? window.values[i] : (window.values[i] - cost.mean) / cost.sd;
    *own[rows_.state + i] = window.state(0)[i];
  }
  set_arrival(lane, window.arrival);
  read(lane, 0);
}

void LaneWindows::set_arrival(int lane, const Arrival& arrival) {
  const Rows own = stage(0).from(0, lane);
  copy_rows(size_, 1, ConstRows(arrival.mean.data()), own.from(rows_.moved, 0));
  for (int j = 0; j < size_; ++j) {
    const ScalarCost& cost = *arrival.costs[j];
    for (int i = 0; i < size_; ++i) {
      const double entry = arrival.root[i * size_ + j];
      *own[rows_.slopes + i + j * size_] = cost.general ? entry : entry * cost.sd;
      *own[rows_.moved + i] += cost.general ? 0 : entry * cost.mean;
    }
  }
}

void LaneWindows::get_arrival(int lane, Arrival& arrival) {
  const Rows own = stage(0).from(0, lane);
  for (int i = 0; i < size_; ++i) {
    arrival.mean[i] = *own[rows_.moved + i];
    arrival.costs[i] = &kernels_.free_cost(true, i);
    for (int j = 0; j < size_; ++j)
      arrival.root[i * size_ + j] = *own[rows_.slopes + i + j * size_];
  }
}

void LaneWindows::set_scales(int lane) {
  const Rows first = stage(0).from(0, lane);
  const Rows last = stage(stages_ - 1).from(0, lane);
  for (int i = 0; i < size_; ++i) {
    double variance = model_.noise_sd(i) * model_.noise_sd(i);
    for (int j = 0; j < size_; ++j) {
      const double spread = *first[rows_.slopes + i + j * size_] * kernels_.free_cost(true, j).sd;
      variance += spread * spread;
    }
    window_[kScales + i][lane] = state_scale(
        variance, std::max(std::abs(*first[rows_.state + i]), std::abs(*last[rows_.state + i])));
  }
}

void LaneWindows::append(const LaneSet& lanes) {
  const int index = stages_++;
  const int slot = slot_of(index);
  lengths_[slot] = records_->length_before(first_step_ + index, 0, model_.model().dt);
  spreads_[slot] = transition_.spread(lengths_[slot]);
  const Rows own = stage(index);
  for (int j = 0; j < noises_; ++j) {
    for (const int lane : lanes) own[rows_.free + j][lane] = model_.costs().noise(j).mean;
  }
  find_spans(lanes);
  linearize_stage(lanes, index);
  for (int i = 0; i < size_; ++i) {
    const double drift = spreads_[slot] * spreads_[slot] * drifts_[i];
    for (const int lane : lanes) own[rows_.state + i][lane] = own[rows_.moved + i][lane] + drift;
  }
  for (const int lane : lanes) read(lane, index);
}

void LaneWindows::slide(const LaneSet& lanes, bool smoothing) {
  find_spans(lanes);
  for (const auto [first, count] : spans_) {
    const Rows old = stage(0).from(0, first);
    const Rows own = stage(1).from(0, first);
    if (smoothing) {
      kernels_.find_arrival(count, arguments(1, first), packed_);
      copy_rows(size_, count, packed_, own.from(rows_.free, 0));
      copy_rows(size_, count, packed_.from(size_, 0), own.from(rows_.moved, 0));
      copy_rows(size_ * size_, count, packed_.from(2 * size_, 0), own.from(rows_.slopes, 0));
    } else {
      fill_rows(size_, count, 0, own.from(rows_.free, 0));
    }
    // A parameter's own prior and its bounds stay from one window to the next, with their solution.
    for (const LaneBound& bound : kernels_.bounds(true)) {
      if (!bound.cost->is_density() && !model_.costs().is_constant(bound.row - rows_.state))
        continue;
      for (const int row : {rows_.slacks + bound.place, rows_.multipliers + bound.place, bound.row})
        std::copy_n(old[row], count, own[row]);
    }
  }
  ++first_step_;
  --stages_;
}

void LaneWindows::place(int lane, int index, double mu) {
  const Rows own = stage(index).from(0, lane);
  for (int row = rows_.multipliers; row < rows_.step; ++row) *own[row] = 0;
  for (const LaneBound& bound : kernels_.bounds(index == 0))
    *own[bound.row] = std::clamp(*own[bound.row], bound.cost->lower, bound.cost->upper);
  centre_stage(lane, index, mu);
}

void LaneWindows::centre(int lane, double mu) {
  for (int index = 0; index < stages_; ++index) centre_stage(lane, index, mu);
}

// As Barrier::add().
void LaneWindows::centre_stage(int lane, int index, double mu) {
  const Rows own = stage(index).from(0, lane);
  const std::vector<LaneBound>& bounds = kernels_.bounds(index == 0);
  for (const LaneBound& bound : bounds) {
    const ScalarCost& cost = *bound.cost;
    const double scale =
        cost.is_density() ? cost.sd : window_[kScales + bound.row - rows_.state][lane];
    const double distance = bound.sign * (*own[bound.row] - bound.at);
    const double start = starting_distance(distance, *own[rows_.multipliers + bound.place], scale,
                                           cost.upper - cost.lower, mu);
    if (start != distance)
      *own[bound.row] = bound.at + bound.sign * std::max(start, 1e-15 * std::abs(bound.at));
  }
  for (const LaneBound& bound : bounds) {
    const double slack = *own[rows_.slacks + bound.place] =
        bound.sign * (*own[bound.row] - bound.at);
    double& multiplier = *own[rows_.multipliers + bound.place];
    multiplier = std::max(multiplier, mu / slack);
  }
}

void LaneWindows::copy(LaneWindows& from, int from_lane, int lane) {
  for (int index = 0; index < stages_; ++index)
    copy_rows(rows_.count, 1, from.stage(index).from(0, from_lane), stage(index).from(0, lane));
}

void LaneWindows::find_spans(const LaneSet& lanes) {
  spans_.clear();
  int covered = 0;
  for (const int lane : lanes) {
    const int first = lane - lane % kFewestRunLanes;
    const int end = spans_.empty() ? -1 : spans_.back().first + spans_.back().count;
    if (first < end) continue;
    if (first > end) spans_.push_back({first, 0});
    spans_.back().count += kFewestRunLanes;
    covered += kFewestRunLanes;
  }
  fills_spans_ = covered == std::ssize(lanes);
}

void LaneWindows::linearize_batch(int index, int count, ConstRows before, ConstRows free,
                                  Rows moved, Rows slopes) {
  if (transition_.inner_count() > 0) transition_.noise().compose(count, free, noise_);
  transition_.linearize(count, before, noise_,
                        {records_->at(first_step_ + index - 1), &lengths_[slot_of(index)]}, moved,
                        slopes);
}

// Other lanes may hold anything, which could be dear to integrate. So these are packed together.
void LaneWindows::linearize_stage(const LaneSet& lanes, int index) {
  const Rows before = stage(index - 1).from(rows_.state, 0);
  const Rows own = stage(index);
  if (fills_spans_) {
    for (const auto [first, count] : spans_) {
      linearize_batch(index, count, before.from(0, first), own.from(rows_.free, first),
                      own.from(rows_.moved, first), own.from(rows_.slopes, first));
    }
    return;
  }
  const auto used = static_cast<int>(lanes.size());
  const int count = (used + kFewestRunLanes - 1) / kFewestRunLanes * kFewestRunLanes;
  const auto pack = [&](const double* from, double* to) {
    for (int l = 0; l < count; ++l) to[l] = from[lanes[std::min(l, used - 1)]];
  };
  const auto unpack = [&](int row) {
    for (int l = 0; l < used; ++l) own[row][lanes[l]] = packed_[row][l];
  };
  for (int i = 0; i < size_; ++i) pack(before[i], packed_[rows_.state + i]);
  for (int j = 0; transition_.inner_count() > 0 && j < noises_; ++j)
    pack(own[rows_.free + j], packed_[rows_.free + j]);
  linearize_batch(index, count, packed_.from(rows_.state, 0), packed_.from(rows_.free, 0),
                  packed_.from(rows_.moved, 0), packed_.from(rows_.slopes, 0));
  for (int row = rows_.moved; row < rows_.slacks; ++row) unpack(row);
  for (int row = rows_.slopes; row < rows_.readings; ++row) unpack(row);
}

void LaneWindows::linearize(const LaneSet& lanes) {
  find_spans(lanes);
  for (int index = 1; index < stages_; ++index) linearize_stage(lanes, index);
}

StageKernels::Arguments LaneWindows::arguments(int index, int lane) {
  return {stage(index).from(0, lane),        stage(std::max(index - 1, 0)).from(0, lane),
          ConstRows(zeros_[0], 0),           window_.from(0, lane),
          records_->at(first_step_ + index), spreads_[slot_of(index)]};
}

// The totals of the stage that comes last are in the first set.
void LaneWindows::sweep(StageKernels::Sweep sweep, const LaneSet& lanes) {
  find_spans(lanes);
  const bool backward = sweep == StageKernels::kBackward;
  Batch& totals = backward ? backward_ : forward_;
  for (const auto [first, count] : spans_) {
    for (int left = stages_ - 1; left >= 0; --left) {
      const int index = backward ? left : stages_ - 1 - left;
      StageKernels::Arguments from = arguments(index, first);
      if (left < stages_ - 1) from.totals = totals.from((left + 1) % 2 * totals.rows() / 2, first);
      kernels_.sweep(sweep, index == 0, count, from, stage(index).from(0, first),
                     totals.from(left % 2 * totals.rows() / 2, first));
    }
  }
}

void LaneWindows::move(const LaneSet& lanes, const double* primal, const double* dual) {
  find_spans(lanes);
  for (const auto [first, count] : spans_) {
    for (int index = 0; index < stages_; ++index) {
      const Rows own = stage(index).from(0, first);
      take_shares(rows_.multipliers, count, primal + first, own.from(rows_.step, 0), own);
      take_shares(rows_.step - rows_.multipliers, count, dual + first,
                  own.from(rows_.step + rows_.multipliers, 0), own.from(rows_.multipliers, 0));
    }
  }
}

}  // namespace hindsight::horizon
