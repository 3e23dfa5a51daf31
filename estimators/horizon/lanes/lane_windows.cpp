#include "estimators/horizon/lanes/lane_windows.hpp"

#include <algorithm>

#include "estimators/horizon/solvers/step_rules.hpp"
#include "numerics/dense/products.hpp"
#include "numerics/dense/vector_math.hpp"

namespace hindsight::horizon {
namespace {

// Calls visit() with the first lane of each tile that holds any of these.
template <class Visit>
void for_tiles(const LaneSet& lanes, const Visit& visit) {
  int end = 0;
  for (const int lane : lanes) {
    if (lane < end) continue;
    end = lane - lane % kTile + kTile;
    visit(end - kTile);
  }
}

int in_whole_vectors(const LaneSet& lanes) {
  return (static_cast<int>(lanes.size()) + kTile - 1) / kTile * kTile;
}

// Whether each of these first rows is just the component in its place.
bool begins_with_components(const RandomVector& noise, int rows) {
  if (rows > std::ssize(noise.components()) || (rows > 0 && !noise.is_independent())) return false;
  for (int row = 0; row < rows; ++row) {
    const auto [index, weight] = noise.components()[row].loading.front();
    if (index != row || weight != 1 || noise.offset()[row] != 0) return false;
  }
  return true;
}

// A share of zero leaves a value as it is, whatever its step.
[[gnu::flatten]] HINDSIGHT_VECTORIZED void take_shares(const StageLayout& rows,
                                                       const double* primal, const double* dual,
                                                       double* __restrict values,
                                                       const double* __restrict steps) {
  const auto take = [&](int row, int end, const double* shares) {
    for (; row < end; ++row) {
#pragma omp simd
      for (int l = 0; l < kTile; ++l) {
        const double change = shares[l] * steps[row * kTile + l];
        values[row * kTile + l] += shares[l] != 0 ? change : 0;
      }
    }
  };
  take(0, rows.multipliers, primal);
  take(rows.multipliers, rows.step, dual);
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
      are_disturbances_free_(
          begins_with_components(transition_.noise(), transition_.inner_count())),
      runs_(lanes),
      lengths_(horizon),
      spreads_(horizon),
      stages_rows_(horizon * rows_.count, lanes),
      window_(kScales + size_, lanes),
      backward_(2 * kernels.carried_count(), lanes),
      forward_(2 * kForwardTotals, lanes),
      first_totals_(kernels.carried_count(), kTile),
      arrival_(size_ * (2 + size_), kTile),
      noise_(transition_.noise().size(), lanes),
      packed_(rows_.readings, lanes + kTile) {
  std::fill_n(&first_totals_(kSlackGrowth, 0), kTile, 1.0);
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
            stage(index, lane).from(rows_.readings, 0));
}

void LaneWindows::set_first_stage(int lane, int run, const Window& window) {
  runs_[lane] = run;
  const Rows own = stage(0, lane);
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
  const Rows own = stage(0, lane);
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
  const Rows own = stage(0, lane);
  for (int i = 0; i < size_; ++i) {
    arrival.mean[i] = *own[rows_.moved + i];
    arrival.costs[i] = &kernels_.free_cost(true, i);
    for (int j = 0; j < size_; ++j)
      arrival.root[i * size_ + j] = *own[rows_.slopes + i + j * size_];
  }
}

void LaneWindows::set_scales(int lane) {
  const Rows first = stage(0, lane);
  const Rows last = stage(stages_ - 1, lane);
  for (int i = 0; i < size_; ++i) {
    double variance = model_.noise_sd(i) * model_.noise_sd(i);
    for (int j = 0; j < size_; ++j) {
      const double spread = *first[rows_.slopes + i + j * size_] * kernels_.free_cost(true, j).sd;
      variance += spread * spread;
    }
    window_(kScales + i, lane) = state_scale(
        variance, std::max(std::abs(*first[rows_.state + i]), std::abs(*last[rows_.state + i])));
  }
}

void LaneWindows::append(const LaneSet& lanes) {
  const int index = stages_++;
  const int slot = slot_of(index);
  lengths_[slot] = records_->length_before(first_step_ + index, 0, model_.model().dt);
  spreads_[slot] = transition_.spread(lengths_[slot]);
  for (const int lane : lanes) {
    for (int j = 0; j < noises_; ++j)
      *stage(index, lane)[rows_.free + j] = model_.costs().noise(j).mean;
    read(lane, index);
  }
  linearize(lanes, index);
  for (const int lane : lanes) {
    const Rows own = stage(index, lane);
    for (int i = 0; i < size_; ++i)
      *own[rows_.state + i] = *own[rows_.moved + i] + spreads_[slot] * spreads_[slot] * drifts_[i];
  }
}

void LaneWindows::slide(const LaneSet& lanes, bool smoothing) {
  for_tiles(lanes, [&](int first) {
    const Rows old = stage(0, first);
    const Rows own = stage(1, first);
    if (smoothing) {
      kernels_.find_arrival(arguments(1, first), &arrival_(0, 0));
      std::copy_n(&arrival_(0, 0), size_ * kTile, own[rows_.free]);
      std::copy_n(&arrival_(size_, 0), size_ * kTile, own[rows_.moved]);
      std::copy_n(&arrival_(2 * size_, 0), size_ * size_ * kTile, own[rows_.slopes]);
    } else {
      std::fill_n(own[rows_.free], size_ * kTile, 0.0);
    }
    // A parameter's own prior and its bounds stay from one window to the next, with their solution.
    for (const LaneBound& bound : kernels_.bounds(true)) {
      if (!bound.cost->is_density() && !model_.costs().is_constant(bound.row - rows_.state))
        continue;
      for (const int row : {rows_.slacks + bound.place, rows_.multipliers + bound.place, bound.row})
        std::copy_n(old[row], kTile, own[row]);
    }
  });
  first_slot_ = slot_of(1);
  ++first_step_;
  --stages_;
}

void LaneWindows::place(int lane, int index, double mu) {
  const Rows own = stage(index, lane);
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
  const Rows own = stage(index, lane);
  const std::vector<LaneBound>& bounds = kernels_.bounds(index == 0);
  for (const LaneBound& bound : bounds) {
    const ScalarCost& cost = *bound.cost;
    const double scale =
        cost.is_density() ? cost.sd : window_(kScales + bound.row - rows_.state, lane);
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

void LaneWindows::describe_optimum(int lane, double reach, KnownOptimum& optimum) {
  optimum.states.clear();
  optimum.reach.clear();
  for (int index = 0; index < stages_; ++index) {
    const Rows own = stage(index, lane);
    for (int i = 0, row = rows_.root; i < size_; ++i) {
      double variance = 0;
      for (int j = 0; j <= i; ++j, ++row) variance += *own[row] * *own[row];
      optimum.states.push_back(*own[rows_.state + i]);
      optimum.reach.push_back(reach * std::sqrt(variance));
    }
  }
}

bool LaneWindows::leads_to(int lane, const KnownOptimum& optimum) {
  for (int index = stages_ - 1; index >= 0; --index) {
    const Rows own = stage(index, lane).from(rows_.state, 0);
    for (int i = 0, k = index * size_; i < size_; ++i, ++k) {
      if (!(std::abs(*own[i] + *own[rows_.step + i] - optimum.states[k]) <= optimum.reach[k]))
        return false;
    }
  }
  return true;
}

void LaneWindows::copy(LaneWindows& from, int from_lane, int lane) {
  for (int index = 0; index < stages_; ++index)
    copy_rows(rows_.count, 1, from.stage(index, from_lane), stage(index, lane));
}

ConstRows LaneWindows::noise_of(int count, ConstRows free) {
  if (are_disturbances_free_) return free;
  transition_.noise().compose(count, free, noise_);
  return noise_;
}

Intervals LaneWindows::interval_before(int index) const {
  return {records_->at(first_step_ + index - 1), &lengths_[slot_of(index)]};
}

void LaneWindows::pack(const LaneSet& lanes, int row, int end, int index) {
  for (int k = 0; k < in_whole_vectors(lanes); ++k) {
    const int lane = k < std::ssize(lanes) ? lanes[k] : lanes.back();
    copy_rows(end - row, 1, stage(index, lane).from(row, 0), packed_.from(row, k));
  }
}

void LaneWindows::unpack(const LaneSet& lanes, int row, int end, int index) {
  for (int k = 0; k < std::ssize(lanes); ++k)
    copy_rows(end - row, 1, packed_.from(row, k), stage(index, lanes[k]).from(row, 0));
}

void LaneWindows::pack_arguments(const LaneSet& lanes, int index) {
  pack(lanes, rows_.state, rows_.moved, index - 1);
  if (transition_.inner_count() > 0) pack(lanes, rows_.free, rows_.free + noises_, index);
}

void LaneWindows::linearize(const LaneSet& lanes, int first_index) {
  const auto evaluate = [&](int index, int count, ConstRows before, Rows own) {
    transition_.linearize(count, before.from(rows_.state, 0),
                          noise_of(count, own.from(rows_.free, 0)), interval_before(index),
                          own.from(rows_.moved, 0), own.from(rows_.slopes, 0));
  };
  if (!is_continuous()) {
    return for_tiles(lanes, [&](int first) {
      for (int index = first_index; index < stages_; ++index)
        evaluate(index, kTile, stage(index - 1, first), stage(index, first));
    });
  }
  // The other lanes may hold anything, which could be dear to integrate.
  for (int index = first_index; index < stages_ && !lanes.empty(); ++index) {
    pack_arguments(lanes, index);
    evaluate(index, in_whole_vectors(lanes), packed_, packed_);
    unpack(lanes, rows_.moved, rows_.slacks, index);
    unpack(lanes, rows_.slopes, rows_.curvature, index);
  }
}

void LaneWindows::set_curvature(const LaneSet& lanes) {
  if (!curved_) curved_.emplace(model_.model(), Needs{2, this->lanes(), false, kFewestRunLanes});
  // An integrator takes them one by one.
  const int count = is_continuous() ? static_cast<int>(lanes.size()) : in_whole_vectors(lanes);
  for (int index = 1; index < stages_; ++index) {
    pack_arguments(lanes, index);
    pack(lanes, rows_.defect_multipliers, rows_.slopes, index);
    curved_->curvature(count, packed_.from(rows_.state, 0),
                       noise_of(in_whole_vectors(lanes), packed_.from(rows_.free, 0)),
                       interval_before(index), packed_.from(rows_.defect_multipliers, 0),
                       packed_.from(rows_.curvature, 0));
    unpack(lanes, rows_.curvature, rows_.readings, index);
  }
}

StageKernels::Arguments LaneWindows::arguments(int index, int lane) {
  return {
      stage(index, lane).data, stage(std::max(index - 1, 0), lane).data, &first_totals_(0, 0),
      &window_(0, lane),       records_->at(first_step_ + index),        spreads_[slot_of(index)]};
}

// The totals of the stage that comes last are in the first set.
[[gnu::flatten]] void LaneWindows::sweep(StageKernels::Sweep sweep, const LaneSet& lanes) {
  const bool backward = sweep == StageKernels::kBackward;
  Tiles& totals = backward ? backward_ : forward_;
  for_tiles(lanes, [&](int first) {
    const std::array<double*, 2> sets = {&totals(0, first), &totals(totals.rows() / 2, first)};
    for (int left = stages_ - 1; left >= 0; --left) {
      const int index = backward ? left : stages_ - 1 - left;
      StageKernels::Arguments from = arguments(index, first);
      if (left < stages_ - 1) from.totals = sets[(left + 1) % 2];
      kernels_.sweep(sweep, index == 0, from, stage(index, first).data, sets[left % 2]);
    }
  });
}

void LaneWindows::move(const LaneSet& lanes, const double* primal, const double* dual) {
  for_tiles(lanes, [&](int first) {
    for (int index = 0; index < stages_; ++index) {
      const Rows own = stage(index, first);
      take_shares(rows_, primal + first, dual + first, own.data, own[rows_.step]);
    }
  });
}

}  // namespace hindsight::horizon
