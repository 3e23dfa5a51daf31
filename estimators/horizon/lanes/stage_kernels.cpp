#include "estimators/horizon/lanes/stage_kernels.hpp"

#include <algorithm>

#include "estimators/horizon/solvers/step_rules.hpp"
#include "estimators/horizon/valleys.hpp"
#include "estimators/kalman/written_filter.hpp"
#include "model/graph/derivative.hpp"

namespace hindsight::horizon {
namespace {

static_assert(WrittenFilter::kNoiseSpread == 0);

enum StageGroup : int { kOwn = kFirstUnwrittenGroup, kBefore, kTotals, kWindow };

using SymbolMatrix = std::vector<Symbols>;

int triangle(int size) { return size * (size + 1) / 2; }
// One instruction each, since they may drop a NaN. That shows in a sum among the totals.
Symbol larger(Symbol a, Symbol b) { return a.below(b).choose(b, a); }
Symbol smaller(Symbol a, Symbol b) { return b.below(a).choose(b, a); }
Symbol magnitude(Symbol value) { return value.apply(Op::kAbs); }

void append(Symbols& to, const Symbols& more) { to.insert(to.end(), more.begin(), more.end()); }

Symbols part(const Symbols& all, int first, int count) {
  return {all.begin() + first, all.begin() + first + count};
}

// A quadratic in a state's step.
struct CostToGo {
  Symbols slope;
  SymbolMatrix hessian;

  static CostToGo unpack(int size, const Symbols& all, int first) {
    CostToGo result = {part(all, first, size), SymbolMatrix(size, Symbols(size))};
    for (int i = 0, next = first + size; i < size; ++i) {
      for (int j = i; j < size; ++j) result.hessian[i][j] = result.hessian[j][i] = all[next++];
    }
    return result;
  }
  // Its unknowns from `first` on. Only the upper triangle is read.
  Symbols packed(int first = 0) const {
    const auto size = static_cast<int>(slope.size());
    Symbols all = part(slope, first, size - first);
    for (int i = first; i < size; ++i) append(all, part(hessian[i], i, size - i));
    return all;
  }
};

}  // namespace

// One kind of stage. Its unknowns are the free terms, and then the state before it if there is one.
class StageKernels::Writer {
 public:
  struct Results {
    Symbols own;
    Symbols totals;
  };

  Writer(const StageKernels& kernels, WrittenFilter& filter, bool first)
      : kernels_(kernels),
        model_(kernels.model_.model()),
        filter_(filter),
        rows_(kernels.layout_),
        first_(first),
        size_(model_.size()),
        free_count_(first ? size_ : kernels.model_.layout().noises),
        unknowns_(free_count_ + (first ? 0 : size_)),
        zero_{&filter.graph(), Graph::kZero},
        own_(filter.variables(kOwn, rows_.count)),
        before_(filter.variables(kBefore, rows_.count)),
        window_(filter.variables(kWindow, kScales + size_)),
        state_(part(own_, rows_.state, size_)),
        map_(size_, Symbols(unknowns_, zero_)),
        map_of_moved_(map_),
        reached_(part(own_, rows_.moved, size_)) {
    first ? write_arrival() : write_transition();
    write_sensors();
  }

  Results backward() {
    const Symbols carried = filter_.variables(kTotals, kernels_.carried_count_);
    Symbols totals = part(carried, 0, kBackwardTotals);
    Symbols largest = part(carried, kBackwardTotals, size_);  // Of any stage's curvatures.
    CostToGo to_go = CostToGo::unpack(size_, carried, kBackwardTotals + size_);
    CostToGo joint = {Symbols(unknowns_, zero_),
                      SymbolMatrix(unknowns_, Symbols(unknowns_, zero_))};
    add_free_costs(joint, totals);
    add_sensor_costs(to_go, totals);
    add_curvature(joint, to_go);
    add_barrier(joint, to_go, totals);
    Symbols defects;
    for (int i = 0; i < size_; ++i) {
      defects.push_back(reached_[i] - state_[i]);
      add_work(own_[rows_.defect_multipliers + i] * defects[i], totals);
      totals[kDefectExcess] =
          larger(totals[kDefectExcess],
                 magnitude(defects[i]) - window_[kDefectTolerance] * window_[kScales + i]);
      largest[i] = larger(largest[i], to_go.hessian[i][i]);
    }
    pull_back(to_go, defects, joint);
    Symbols factors = to_go.packed();
    append(factors, defects);
    for (int i = 0; i < free_count_; ++i) eliminate(i, largest, joint, factors, totals);
    for (int i = free_count_; i < unknowns_; ++i)
      largest[i - free_count_] = larger(largest[i - free_count_], joint.hessian[i][i]);
    append(totals, largest);
    append(totals, joint.packed(free_count_));
    return {factors, totals};
  }

  Results forward() {
    Symbols totals = filter_.variables(kTotals, kForwardTotals);
    const CostToGo to_go = CostToGo::unpack(size_, own_, rows_.factors);
    const int defects = rows_.defects;
    const Symbols unknowns = substitute_back(defects + size_);
    Symbols step(rows_.step, zero_);
    for (int j = 0; j < free_count_; ++j) {
      step[rows_.free + j] = unknowns[j];
      totals[kStepLength] = totals[kStepLength] + precision_of(j) * unknowns[j].squared();
    }
    for (int i = 0; i < size_; ++i) {
      step[rows_.state + i] = times(map_[i], unknowns) + own_[defects + i];
      step[rows_.moved + i] = times(map_of_moved_[i], unknowns);
    }
    const Symbols change = part(step, rows_.state, size_);
    for (const Sensor& sensor : sensors_) {
      totals[kStepLength] =
          totals[kStepLength] + sensor.precision * dot(sensor.slopes, change).squared();
    }
    for (const LaneBound& bound : kernels_.bounds(first_)) step_bound(bound, step, totals);
    for (int i = 0; i < size_; ++i) {
      step.push_back(to_go.slope[i] + dot(to_go.hessian[i], change));
      add_work(step.back() * own_[defects + i], totals);
    }
    return {step, totals};
  }

  // The Kalman filter along the trajectory, in which a cost counts by its moments.
  Results covariance() {
    SymbolicGaussian predicted = {state_, first_ ? map_ : predict().root};
    for (int j = 0; first_ && j < size_; ++j) {
      const Symbol sd = number(kernels_.free_cost(true, j).sd);
      for (Symbols& row : predicted.root) row[j] = row[j] * sd;
    }
    const Symbols posterior = filter_.correct(predicted, true).posterior.packed();
    return {part(posterior, size_, triangle(size_)), {}};
  }

  // The mean is the state plus the covariance times the slope of the cost to go: see smoothing.cpp.
  Results next_arrival() {
    SymbolicGaussian arrival = predict();
    arrival.triangularize();
    Symbols components(size_, zero_);
    Symbols columns;
    for (int j = 0; j < size_; ++j) {
      for (int i = 0; i < size_; ++i) {
        columns.push_back(arrival.root[i][j]);
        components[j] = components[j] - columns.back() * own_[rows_.factors + i];
      }
    }
    Symbols all = components;
    for (int i = 0; i < size_; ++i) all.push_back(state_[i] - dot(arrival.root[i], components));
    append(all, columns);
    return {all, {}};
  }

 private:
  // Without a reading, its precision and its error are zero.
  struct Sensor {
    Symbol is_read;
    Symbol precision;
    Symbol error;
    Symbols slopes;
  };
  struct Slack {
    Symbol value;
    Symbol multiplier;
    Symbol distance;
    Symbol scale;
    Symbol give;
    Symbol reciprocal;  // Of the slack, widened by what the bound gives.
    Symbol residual;    // Of distance * multiplier = mu.
  };

  Symbol number(double value) { return value == 1 ? zero_.number(1) : filter_.setting(value); }
  Symbol times(const Symbols& a, const Symbols& b) const { return a.empty() ? zero_ : dot(a, b); }
  Symbol slope(int row, int column) const { return own_[rows_.slopes + row + column * size_]; }
  Symbol precision_of(int term) {
    const ScalarCost& cost = kernels_.free_cost(first_, term);
    return number(cost.smooth(cost.mean).curvature);
  }

  void write_arrival() {
    for (int i = 0; i < size_; ++i) {
      for (int j = 0; j < size_; ++j) map_[i][j] = slope(i, j);
      reached_[i] = reached_[i] + dot(map_[i], part(own_, rows_.free, size_));
    }
  }

  void write_transition() {
    const RandomVector noise = TransitionLaw::noise_of(model_);
    const int inner = noise.size() - size_;
    const Symbol spread = filter_.variables(kSettings, 1)[WrittenFilter::kNoiseSpread];
    arguments_.assign(noise.size(), Symbols(unknowns_, zero_));
    for (int k = 0; k < size_; ++k) arguments_[k][free_count_ + k] = number(1);
    for (int j = 0; j < free_count_; ++j) {
      for (const auto [row, weight] : noise.components()[j].loading) {
        if (row < inner) arguments_[size_ + row][j] = number(weight);
        if (row >= inner) map_[row - inner][j] = spread * number(weight);
      }
    }
    const std::vector<double> centres = noise.centre();
    for (int i = 0; i < size_; ++i) {
      reached_[i] = reached_[i] + spread * number(noise.offset()[inner + i]) +
                    (spread.squared() - spread) * number(centres[inner + i]);
      for (int j = 0; j < free_count_; ++j)
        reached_[i] = reached_[i] + map_[i][j] * own_[rows_.free + j];
      for (int j = 0; j < unknowns_; ++j) {
        for (int k = 0; k < noise.size(); ++k)
          map_of_moved_[i][j] = map_of_moved_[i][j] + slope(i, k) * arguments_[k][j];
        map_[i][j] = map_[i][j] + map_of_moved_[i][j];
      }
    }
  }

  void write_sensors() {
    const RandomVector& noise = model_.measurement_noise.fixed;
    const std::vector<double> means = noise.mean();
    const std::vector<double> variances = noise.variances();
    const Symbols outputs = filter_.at_point(model_.outputs, state_);
    const Symbols readings = filter_.variables(kMeasurements, model_.output_count());
    for (int j = 0; j < model_.output_count(); ++j) {
      const Symbol is_read = readings[j].equals(readings[j]);
      sensors_.push_back({is_read, is_read.choose(number(1 / variances[j]), 0),
                          is_read.choose(outputs[j] + number(means[j]) - readings[j], 0),
                          Symbols(size_, zero_)});
    }
    Graph& graph = filter_.graph();
    for (const auto& [row, column, value] :
         jacobian(graph, model_.outputs, graph.variables(kStates, size_)))
      sensors_[row].slopes[column] = filter_.at_point({&value, 1}, state_).front();
  }

  SymbolicGaussian predict() {
    Symbols last = state_;
    append(last, part(before_, rows_.root, triangle(size_)));
    Symbols moved = state_;
    append(moved, part(own_, rows_.slopes, filter_.moved_count() - size_));
    return filter_.predict(SymbolicGaussian::unpack(size_, last), moved);
  }

  Slack slack_of(const LaneBound& bound) {
    Slack slack;
    slack.value = own_[rows_.slacks + bound.place];
    slack.multiplier = own_[rows_.multipliers + bound.place];
    slack.distance = (own_[bound.row] - filter_.setting(bound.at)) * bound.sign;
    slack.scale = bound.cost->is_density() ? number(bound.cost->sd)
                                           : window_[kScales + bound.row - rows_.state];
    slack.give = slack.scale.squared() * kBoundVariance;
    slack.reciprocal = number(1) / (slack.value + slack.give * slack.multiplier);
    slack.residual = slack.multiplier * slack.distance - window_[kMu];
    return slack;
  }

  static void add_work(Symbol work, Symbols& totals) {
    totals[kMeritWork] = totals[kMeritWork] + work;
    totals[kMeritAbsoluteWork] = totals[kMeritAbsoluteWork] + magnitude(work);
  }

  void add_free_costs(CostToGo& joint, Symbols& totals) {
    for (int j = 0; j < free_count_; ++j) {
      const ScalarCost& cost = kernels_.free_cost(first_, j);
      const Symbol distance = own_[rows_.free + j] - number(cost.mean);
      const Symbol at_mean = number(cost.smooth(cost.mean).slope);
      joint.hessian[j][j] = precision_of(j);
      joint.slope[j] = at_mean + joint.hessian[j][j] * distance;
      const Symbol twice = (at_mean + joint.slope[j]) * distance;
      totals[kCost] = totals[kCost] + twice * 0.5;
      const Symbol is_far = number(kFarTerm * cost.sd).below(magnitude(distance));
      totals[kSquares] =
          totals[kSquares] + (cost.general ? is_far.choose(larger(twice * 0.5, zero_), 0) : twice);
    }
  }

  void add_sensor_costs(CostToGo& to_go, Symbols& totals) const {
    for (const Sensor& sensor : sensors_) {
      const Symbol pull = sensor.precision * sensor.error;
      for (int i = 0; i < size_; ++i) {
        to_go.slope[i] = to_go.slope[i] + pull * sensor.slopes[i];
        for (int j = i; j < size_; ++j) {
          to_go.hessian[i][j] = to_go.hessian[j][i] =
              to_go.hessian[i][j] + sensor.precision * sensor.slopes[i] * sensor.slopes[j];
        }
      }
      totals[kCost] = totals[kCost] + pull * sensor.error * 0.5;
      totals[kSquares] = totals[kSquares] + pull * sensor.error;
      totals[kReadingCount] = totals[kReadingCount] + sensor.is_read;
    }
  }

  // Without a blend, the rows of the curvature may hold anything.
  void add_curvature(CostToGo& joint, CostToGo& to_go) {
    const auto blended = [&](Symbol value) {
      return window_[kBlend].apply(Op::kScale, value.expr);
    };
    const auto count = static_cast<int>(arguments_.size());
    for (int a = 0; count > 0 && a < unknowns_; ++a) {
      for (int b = a; b < unknowns_; ++b) {
        Symbol sum = zero_;
        for (int k = 0; k < count * count; ++k)
          sum =
              sum + arguments_[k / count][a] * arguments_[k % count][b] * own_[rows_.curvature + k];
        if (sum.expr != Graph::kZero) joint.hessian[a][b] = joint.hessian[a][b] + blended(sum);
      }
    }
    Graph& graph = filter_.graph();
    const std::vector<Expr> states = graph.variables(kStates, size_);
    for (const Derivative& slope : jacobian(graph, model_.outputs, states)) {
      const Sensor& sensor = sensors_[slope.row];
      const int i = slope.column;
      for (const auto& [row, j, value] : jacobian(graph, {&slope.value, 1}, states)) {
        if (j < i) continue;
        const Symbol bend = filter_.at_point({&value, 1}, state_).front();
        to_go.hessian[i][j] = to_go.hessian[j][i] =
            to_go.hessian[i][j] + blended(sensor.precision * sensor.error * bend);
      }
    }
  }

  void add_barrier(CostToGo& joint, CostToGo& to_go, Symbols& totals) {
    if (kernels_.bounds(first_).empty()) return;
    Symbol product = number(1);
    Symbol before = number(1);
    for (const LaneBound& bound : kernels_.bounds(first_)) {
      const Slack slack = slack_of(bound);
      const bool is_free = bound.cost->is_density();
      CostToGo& own = is_free ? joint : to_go;
      const int i = bound.row - (is_free ? rows_.free : rows_.state);
      const Symbol force = slack.multiplier - slack.residual * slack.reciprocal;
      own.slope[i] = own.slope[i] - window_[kHasBarrier] * force * bound.sign;
      own.hessian[i][i] =
          own.hessian[i][i] + window_[kHasBarrier] * slack.multiplier * slack.reciprocal;
      product = product * slack.value;
      before =
          before * (slack.value - window_[kShare] * own_[rows_.step + rows_.slacks + bound.place]);
      if (!is_free)
        totals[kLargestPull] = larger(totals[kLargestPull], slack.multiplier * slack.scale);
    }
    totals[kSlackGrowth] = totals[kSlackGrowth] * (product / before);
  }

  void pull_back(const CostToGo& to_go, const Symbols& defects, CostToGo& joint) const {
    for (int i = 0; i < size_; ++i) {
      const Symbol ahead = to_go.slope[i] + dot(to_go.hessian[i], defects);
      for (int b = 0; b < unknowns_; ++b) {
        joint.slope[b] = joint.slope[b] + map_[i][b] * ahead;
        Symbol product = zero_;
        for (int k = 0; k < size_; ++k) product = product + to_go.hessian[i][k] * map_[k][b];
        for (int a = 0; a <= b; ++a)
          joint.hessian[a][b] = joint.hessian[a][b] + map_[i][a] * product;
      }
    }
  }

  // Appends the unknown's own step, and how much of each later one's it gives up.
  void eliminate(int i, const Symbols& largest, CostToGo& joint, Symbols& factors,
                 Symbols& totals) {
    const Symbol pivot = joint.hessian[i][i];
    const Symbol reciprocal = number(1) / pivot;
    factors.push_back(-(joint.slope[i] * reciprocal));
    for (int j = i + 1; j < unknowns_; ++j) {
      const Symbol share = factors.emplace_back(joint.hessian[i][j] * reciprocal);
      joint.slope[j] = joint.slope[j] - share * joint.slope[i];
      for (int k = j; k < unknowns_; ++k)
        joint.hessian[j][k] = joint.hessian[j][k] - share * joint.hessian[i][k];
    }
    Symbol parts = zero_;
    for (int k = 0; k < size_; ++k) parts = parts + map_[k][i].squared() * largest[k];
    totals[kErrorGrowth] =
        larger(totals[kErrorGrowth], zero_.below(pivot).choose(parts * reciprocal, HUGE_VAL));
    if (!first_) return;
    const Symbol relative = pivot * number(kernels_.free_cost(true, i).sd).squared();
    totals[kLeastArrivalPivot] = i == 0 ? relative : smaller(totals[kLeastArrivalPivot], relative);
  }

  Symbols substitute_back(int first_factor) const {
    Symbols unknowns(free_count_, zero_);
    if (!first_) append(unknowns, part(before_, rows_.step + rows_.state, size_));
    for (int i = free_count_ - 1; i >= 0; --i) {
      const int row = first_factor + triangle(unknowns_) - triangle(unknowns_ - i);
      unknowns[i] = own_[row];
      for (int j = unknowns_ - 1; j > i; --j)
        unknowns[i] = unknowns[i] - own_[row + j - i] * unknowns[j];
    }
    return unknowns;
  }

  void step_bound(const LaneBound& bound, Symbols& step, Symbols& totals) {
    const Slack slack = slack_of(bound);
    const Symbol change = step[bound.row] * bound.sign;
    const Symbol dz = -((slack.residual + slack.multiplier * change) * slack.reciprocal);
    const Symbol ds = (slack.distance - slack.value) + change + slack.give * dz;
    step[rows_.slacks + bound.place] = ds;
    step[rows_.multipliers + bound.place] = dz;
    const Symbol both = number(-1) / (slack.value * slack.multiplier);
    const Symbol fall = ds * slack.multiplier * both;
    totals[kStepLength] = totals[kStepLength] - fall * ds * slack.multiplier;
    totals[kSlackFall] = larger(totals[kSlackFall], fall);
    totals[kMultiplierFall] = larger(totals[kMultiplierFall], dz * slack.value * both);
  }

  const StageKernels& kernels_;
  const Model& model_;
  WrittenFilter& filter_;
  const StageLayout& rows_;
  bool first_;
  int size_;
  int free_count_;
  int unknowns_;
  Symbol zero_;
  Symbols own_;
  Symbols before_;
  Symbols window_;
  Symbols state_;
  SymbolMatrix map_;  // The slopes of the state in the unknowns.
  SymbolMatrix map_of_moved_;
  SymbolMatrix arguments_;  // Those of the arguments of G.
  Symbols reached_;         // The state that the equations give.
  std::vector<Sensor> sensors_;
};

StageKernels::StageKernels(const WindowModel& model) : model_(model) {
  lay_out();
  WrittenFilter filter(model.model(), nullptr);
  const auto compile = [&](const Writer::Results& results) {
    return Kernel(filter.graph(),
                  {{kOwn},
                   {kBefore},
                   {kTotals},
                   {kWindow},
                   {kMeasurements},
                   {kInputs, true},
                   {kTime, true},
                   {kConstants, true},
                   {kSettings, true}},
                  {KernelOutput::dense(expressions(results.own)),
                   KernelOutput::dense(expressions(results.totals))},
                  kTile);
  };
  for (const int kind : {0, 1}) {
    Writer writer(*this, filter, kind == 0);
    sweeps_[kind][kBackward] = compile(writer.backward());
    sweeps_[kind][kForward] = compile(writer.forward());
    sweeps_[kind][kCovariance] = compile(writer.covariance());
    if (kind == 1) arrival_ = compile(writer.next_arrival());
  }
  settings_ = filter.settings();
}

const ScalarCost& StageKernels::free_cost(bool first, int term) const {
  if (!first) return model_.costs().noise(term);
  const ScalarCost& cost = *model_.costs().prior().costs[term];
  return cost.general ? cost : ScalarCost::standard_normal();
}

void StageKernels::lay_out() {
  const int size = model_.layout().variables;
  const int noises = model_.layout().noises;
  StageLayout& rows = layout_;
  rows.state = std::max(size, noises);
  rows.moved = rows.state + size;
  rows.slacks = rows.moved + size;
  int places = 0;
  const auto add = [&](const ScalarCost& cost, int row, bool in_first, bool in_others) {
    for (const auto& [sign, at] : {std::pair(1.0, cost.lower), {-1.0, cost.upper}}) {
      if (std::isinf(at)) continue;
      const LaneBound bound = {row, places++, sign, at, &cost};
      if (in_first) bounds_[0].push_back(bound);
      if (in_others) bounds_[1].push_back(bound);
    }
  };
  for (int i = 0; i < size; ++i) {
    add(model_.costs().constraints(i), rows.state + i, true, !model_.costs().is_constant(i));
    add(free_cost(true, i), rows.free + i, true, false);
  }
  for (int j = 0; j < noises; ++j) add(free_cost(false, j), rows.free + j, false, true);
  rows.multipliers = rows.slacks + places;
  rows.step = rows.multipliers + places;
  rows.defect_multipliers = 2 * rows.step;
  rows.slopes = rows.defect_multipliers + size;
  const int arguments = TransitionLaw::noise_of(model_.model()).size();
  rows.curvature = rows.slopes + size * arguments;
  rows.readings = rows.curvature + arguments * arguments;
  rows.factors = rows.readings + model_.model().output_count();
  rows.defects = rows.factors + size + triangle(size);
  rows.root =
      rows.defects + size + std::max(triangle(size), triangle(size + noises) - triangle(size));
  rows.count = rows.root + triangle(size);
  carried_count_ = kBackwardTotals + 2 * size + triangle(size);
}

}  // namespace hindsight::horizon
