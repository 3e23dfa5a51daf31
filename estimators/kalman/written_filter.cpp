#include "estimators/kalman/written_filter.hpp"

#include <algorithm>
#include <cmath>

#include "model/graph/derivative.hpp"
#include "model/laws/angles.hpp"
#include "model/laws/measurement_moments.hpp"

namespace hindsight {
namespace {

// Added to a squared length, so that a row of zeros has a finite reciprocal.
constexpr double kTiny = 1e-300;

// Modified Gram-Schmidt: row i is the sum of shares[i][j] times orthogonal rows j, which have
// these squared lengths. No square root lies on the path from one row to the next.
struct Orthogonalized {
  explicit Orthogonalized(std::vector<Symbols> rows) : shares(rows.size()) {
    for (std::size_t j = 0; j < rows.size(); ++j) {
      squared.push_back(dot(rows[j], rows[j]));
      const Symbol one{squared[j].graph, Graph::kOne};
      reciprocals.push_back(one / (squared[j] + kTiny));
      shares[j].push_back(one);
      for (std::size_t i = j + 1; i < rows.size(); ++i) {
        shares[i].push_back(dot(rows[i], rows[j]) * reciprocals[j]);
        for (std::size_t lane = 0; lane < rows[j].size(); ++lane) {
          rows[i][lane] = rows[i][lane] - shares[i][j] * rows[j][lane];
        }
      }
    }
  }

  // The triangular root that is left once the rows before `first` are known.
  std::vector<Symbols> root_from(std::size_t first) const {
    const std::size_t size = squared.size() - first;
    std::vector<Symbols> root(size, Symbols(size, {squared[0].graph, Graph::kZero}));
    for (std::size_t i = 0; i < size; ++i) {
      for (std::size_t j = 0; j <= i; ++j) {
        root[i][j] = shares[first + i][first + j] * squared[first + j].apply(Op::kSqrt);
      }
    }
    return root;
  }

  std::vector<Symbols> shares;
  Symbols squared;
  Symbols reciprocals;
};

Symbol spoiled_by(Symbol excess, Symbol value) { return excess.choose(value.number(NAN), value); }

}  // namespace

Symbol dot(const Symbols& a, const Symbols& b) {
  Symbol sum{a.front().graph, Graph::kZero};
  for (std::size_t lane = 0; lane < a.size(); ++lane) sum = sum + a[lane] * b[lane];
  return sum;
}

std::vector<Expr> expressions(std::span<const Symbol> symbols) {
  std::vector<Expr> result;
  for (const Symbol symbol : symbols) result.push_back(symbol.expr);
  return result;
}

SymbolicGaussian SymbolicGaussian::unpack(int size, const Symbols& packed) {
  auto next = packed.begin() + size;
  SymbolicGaussian gaussian = {{packed.begin(), next}, {}};
  for (int i = 1; i <= size; next += i++)
    gaussian.root.emplace_back(next, next + i).resize(size, {next->graph, Graph::kZero});
  return gaussian;
}

Symbols SymbolicGaussian::packed() const {
  Symbols all = mean;
  for (int i = 0; i < std::ssize(root); ++i)
    all.insert(all.end(), root[i].begin(), root[i].begin() + i + 1);
  return all;
}

void SymbolicGaussian::triangularize() { root = Orthogonalized(root).root_from(0); }

bool WrittenFilter::can_write(const Model& model, bool unscented) {
  std::vector<Expr> used = model.outputs;
  for (const Law* law : {&model.prior, &model.measurement_noise}) {
    for (const Law::Entry& entry : law->varying) {
      for (const Expr expr : entry.law.expressions()) used.push_back(expr);
    }
  }
  return model.size() > 0 && model.output_count() > 0 &&
         !model.graph.depends_on(used, kAlgebraic) && (!unscented || model.angle_outputs.empty());
}

long WrittenFilter::length(const Model& model, int lanes) {
  const long rows = model.size() + model.output_count();
  const long outputs = std::ssize(model.graph.closure(model.outputs)) * (2L * model.size() + 1);
  return 2 * rows * rows * (lanes + model.output_count()) + outputs;
}

WrittenFilter::WrittenFilter(const Model& model, const Options* unscented)
    : model_(model),
      size_(model.size()),
      graph_(model.graph),
      process_noise_(TransitionLaw::noise_of(model)),
      inner_(static_cast<int>(process_noise_.mean.size()) - size_),
      arguments_(graph_.variables(kStates, size_)),
      settings_(kNoiseSpread + 1, 1.0) {
  for (const Expr source : graph_.variables(kDisturbances, inner_)) arguments_.push_back(source);
  if (unscented == nullptr) return;
  disturbed_ = disturbed_lanes(model);
  motion_rule_.emplace(size_ + static_cast<int>(disturbed_.size()), *unscented);
  output_rule_.emplace(size_, *unscented);
}

Symbols WrittenFilter::variables(int group, int count) {
  Symbols all;
  for (const Expr expr : graph_.variables(group, count)) all.push_back({&graph_, expr});
  return all;
}

Symbol WrittenFilter::setting(double value) {
  if (value == 0) return zero();
  settings_.push_back(value);
  return {&graph_, graph_.variable(kSettings, static_cast<int>(settings_.size()) - 1)};
}

Symbols WrittenFilter::at_point(std::span<const Expr> values, const Symbols& point) {
  Symbols result;
  for (const Expr value :
       graph_.substitute(values, std::span(arguments_).first(point.size()), expressions(point)))
    result.push_back({&graph_, value});
  return result;
}

std::vector<Expr> WrittenFilter::over_interval(std::span<const Expr> values) {
  std::vector<Expr> from = graph_.variables(kInputs, model_.input_count());
  std::vector<Expr> to = graph_.variables(kLastInputs, model_.input_count());
  from.push_back(graph_.variable(kTime, 0));
  to.push_back(graph_.variable(kLastTime, 0));
  return graph_.substitute(values, from, to);
}

SymbolicGaussian WrittenFilter::image(std::span<const Expr> values, SymbolicGaussian& from) {
  const std::span states = std::span(arguments_).first(size_);
  // Sigma points would only find the slopes of a linear function again.
  if (!output_rule_ || is_affine(graph_, values, states)) {
    const std::size_t lanes = from.root.front().size();
    SymbolicGaussian to = {at_point(values, from.mean),
                           std::vector(values.size(), Symbols(lanes, zero()))};
    for (const auto& [row, variable, value] : jacobian(graph_, values, states)) {
      const Symbol slope = at_point({&value, 1}, from.mean).front();
      for (std::size_t lane = 0; lane < lanes; ++lane)
        to.root[row][lane] = to.root[row][lane] + slope * from.root[variable][lane];
    }
    return to;
  }
  if (std::ssize(from.root.front()) != size_) from.triangularize();
  std::vector<Symbols> points(output_rule_->points());
  for (int i = 0; i < size_; ++i) {
    Symbols row(points.size(), from.mean[i]);
    for (int j = 0; j < size_; ++j) output_rule_->place(j, from.root[i][j], row.data());
    for (std::size_t p = 0; p < points.size(); ++p) points[p].push_back(row[p]);
  }
  std::vector<Symbols> images(values.size());
  for (const Symbols& point : points) {
    const Symbols own = at_point(values, point);
    for (std::size_t j = 0; j < images.size(); ++j) images[j].push_back(own[j]);
  }
  SymbolicGaussian to;
  for (const Symbols& own : images) {
    Symbol* const row = to.root.emplace_back(points.size()).data();
    to.mean.push_back(output_rule_->summarize(own.data(), row, row + size_));
  }
  return to;
}

SymbolicGaussian WrittenFilter::start() {
  const NoiseMoments moments(model_.prior.sources());
  SymbolicGaussian sources = {{}, std::vector(size_, Symbols(size_, zero()))};
  for (const double mean : moments.mean) sources.mean.push_back(setting(mean));
  for (const auto& [row, lane, value] : moments.root) sources.root[row][lane] = setting(value);
  const Transport transport(graph_, model_.prior, std::span(arguments_).first(size_),
                            Fidelity::kMoments);
  SymbolicGaussian first = image(transport.values, sources);
  first.triangularize();
  first.mean[0] = spoiled_by(at_point({&transport.excess, 1}, sources.mean).front(), first.mean[0]);
  return first;
}

std::vector<Symbols> WrittenFilter::points(const SymbolicGaussian& last) {
  Symbols centre = last.mean;
  for (int row = 0; row < inner_; ++row) centre.push_back(setting(process_noise_.mean[row]));
  if (!motion_rule_) return {centre};
  std::vector<Symbols> rows;
  for (const Symbol value : centre) rows.emplace_back(motion_rule_->points(), value);
  for (int i = 0; i < size_; ++i) {
    for (int j = 0; j < size_; ++j) motion_rule_->place(j, last.root[i][j], rows[i].data());
  }
  for (const auto& [row, lane, value] : process_noise_.root) {
    if (row >= inner_) continue;
    const int column = static_cast<int>(std::ranges::find(disturbed_, lane) - disturbed_.begin());
    motion_rule_->place(size_ + column, setting(value), rows[size_ + row].data());
  }
  std::vector<Symbols> all(motion_rule_->points());
  for (const Symbols& row : rows) {
    for (std::size_t p = 0; p < all.size(); ++p) all[p].push_back(row[p]);
  }
  return all;
}

int WrittenFilter::moved_count() const {
  return size_ * (motion_rule_ ? motion_rule_->points() : 1 + size_ + inner_);
}

Symbols WrittenFilter::move(std::vector<Expr> map, const SymbolicGaussian& last) {
  const Symbol spread = {&graph_, graph_.variable(kSettings, kNoiseSpread)};
  map = over_interval(TransitionLaw::write(model_, std::move(map), spread, Fidelity::kMoments));
  const std::vector<Symbols> places = points(last);
  const Symbol excess = at_point({&map.back(), 1}, places.front()).front();
  map.pop_back();
  if (!motion_rule_) {
    const std::vector<Derivative> slopes = jacobian(graph_, map, arguments_);
    map.resize(moved_count(), Graph::kZero);
    for (const auto& [row, column, value] : slopes) map[row + (1 + column) * size_] = value;
  }
  Symbols moved(moved_count());
  for (std::size_t p = 0; p < places.size(); ++p) {
    const Symbols values = at_point(map, places[p]);
    for (std::size_t i = 0; i < values.size(); ++i) moved[i * places.size() + p] = values[i];
  }
  moved[0] = spoiled_by(excess, moved[0]);
  return moved;
}

SymbolicGaussian WrittenFilter::predict(const SymbolicGaussian& last, const Symbols& moved) {
  const NoiseMoments& noise = process_noise_;
  const int lanes = noise.width + size_ + (motion_rule_ ? motion_rule_->columns() + 1 : 0);
  SymbolicGaussian next = {{}, std::vector(size_, Symbols(lanes, zero()))};
  for (int i = 0; i < size_ && motion_rule_; ++i) {
    Symbols slopes(motion_rule_->columns());
    next.mean.push_back(motion_rule_->summarize_motion(disturbed_, noise.width,
                                                       &moved[i * motion_rule_->points()],
                                                       slopes.data(), next.root[i].data()));
  }
  for (int i = 0; i < size_ && !motion_rule_; ++i) {
    const auto slope = [&](int column) { return moved[i + (1 + column) * size_]; };
    Symbols& row = next.root[i];
    for (const auto& [source, lane, value] : noise.root) {
      if (source < inner_) row[lane] = row[lane] + slope(size_ + source) * setting(value);
    }
    for (int k = 0; k < size_; ++k) {
      for (int j = 0; j <= k; ++j)
        row[noise.width + j] = row[noise.width + j] + slope(k) * last.root[k][j];
    }
    next.mean.push_back(moved[i]);
  }
  const Symbol spread = {&graph_, graph_.variable(kSettings, kNoiseSpread)};
  for (int i = 0; i < size_; ++i)
    next.mean[i] = next.mean[i] + spread.squared() * setting(noise.mean[inner_ + i]);
  for (const auto& [row, lane, value] : noise.root) {
    if (row < inner_) continue;
    Symbol& entry = next.root[row - inner_][lane];
    entry = entry + spread * setting(value);
  }
  return next;
}

// The root of the measurements, and their means.
std::vector<Symbols> WrittenFilter::noisy_rows(SymbolicGaussian& predicted, Symbols& means) {
  const int count = model_.output_count();
  const NoiseMoments noise(model_.measurement_noise.fixed);
  const std::vector<Law::Entry>& varying = model_.measurement_noise.varying;
  SymbolicGaussian outputs = image(MeasurementMoments::write(graph_, model_), predicted);
  const std::size_t lanes = outputs.root.front().size();
  outputs.root.resize(count);
  for (Symbols& row : outputs.root) row.resize(lanes + noise.width + varying.size(), zero());
  for (const auto& [row, lane, value] : noise.root)
    outputs.root[row][lanes + lane] = setting(value);
  for (std::size_t k = 0; k < varying.size(); ++k)
    outputs.root[varying[k].row][lanes + noise.width + k] = outputs.mean[count + k].sqrt();
  for (int j = 0; j < count; ++j) means.push_back(outputs.mean[j] + setting(noise.mean[j]));
  return outputs.root;
}

WrittenFilter::Correction WrittenFilter::correct(SymbolicGaussian predicted, bool has_gaps) {
  const int count = model_.output_count();
  Symbols means;
  std::vector<Symbols> rows = noisy_rows(predicted, means);
  const Symbols measured = variables(kMeasurements, count);
  const auto if_present = [&](int j, Symbol value) {
    return has_gaps && value.expr != Graph::kZero ? measured[j].equals(measured[j]).choose(value, 0)
                                                  : value;
  };
  Correction result = {{predicted.mean, {}}, {}, {}, zero(), zero()};
  Symbols rests;
  for (int j = 0; j < count; ++j) {
    const Symbol difference = measured[j] - means[j];
    result.innovations.push_back(model_.is_angle_output(j) ? wrap_angle(difference) : difference);
    result.variances.push_back(dot(rows[j], rows[j]));
    rests.push_back(if_present(j, result.innovations[j]));
    for (Symbol& entry : rows[j]) entry = if_present(j, entry);
  }
  for (const Symbols& row : predicted.root)
    rows.emplace_back(row).resize(rows.front().size(), zero());
  const Orthogonalized joint(rows);

  // Each innovation, less what those before it foretold, moves the later rows by their shares.
  Symbol logs = zero();
  Symbols& mean = result.posterior.mean;
  for (int j = 0; j < count; ++j) {
    for (int k = j + 1; k < count; ++k) rests[k] = rests[k] - joint.shares[k][j] * rests[j];
    for (int i = 0; i < size_; ++i) mean[i] = mean[i] + joint.shares[count + i][j] * rests[j];
    result.normalized_squared =
        result.normalized_squared + rests[j] * rests[j] * joint.reciprocals[j];
    logs = logs + if_present(j, joint.squared[j].log() + std::log(kTurn));
  }
  result.log_density = (logs + result.normalized_squared) * -0.5;
  result.posterior.root = joint.root_from(count);
  return result;
}

}  // namespace hindsight
