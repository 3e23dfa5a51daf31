#include "integrators/density/log_field.hpp"

#include <algorithm>
#include <cmath>

#include "model/vector_math.hpp"

namespace hindsight::density {
namespace {

constexpr double kRoughError = 0.5;
// Where a density ends, its logarithm counts as this far below the patch's highest value.
constexpr double kCliff = 30;
// What joining the nodes gets wrong in a patch that holds a step and is level otherwise.
constexpr double kStepError = 0.05;

constexpr int kLanes = 8;
using Lanes = std::array<double, kLanes>;

template <int Axis>
[[gnu::always_inline]] inline Lanes horner(const double* powers, const Lattice& lattice,
                                           const std::array<Lanes, kMostDimensions>& local) {
  Lanes sum{};
  for (int k = lattice.order - 1; k >= 0; --k) {
    if constexpr (Axis == 0) {
#pragma omp simd
      for (int lane = 0; lane < kLanes; ++lane) sum[lane] = sum[lane] * local[0][lane] + powers[k];
    } else {
      const Lanes inner = horner<Axis - 1>(powers + k * lattice.strides[Axis], lattice, local);
#pragma omp simd
      for (int lane = 0; lane < kLanes; ++lane) {
        sum[lane] = sum[lane] * local[Axis][lane] + inner[lane];
      }
    }
  }
  return sum;
}

HINDSIGHT_VECTORIZED void evaluate_polynomial(const double* powers, const Lattice& lattice,
                                              const Box& box, std::span<const Point> points,
                                              double* values) {
  for (std::size_t first = 0; first < points.size(); first += kLanes) {
    const int count = static_cast<int>(std::min<std::size_t>(kLanes, points.size() - first));
    std::array<Lanes, kMostDimensions> local{};
    for (int axis = 0; axis < lattice.size; ++axis) {
      const double middle = box.middle(axis);
      const double rate = 2 / box.width(axis);
      for (int lane = 0; lane < count; ++lane) {
        local[axis][lane] = (points[first + lane][axis] - middle) * rate;
      }
    }
    const Lanes sum = lattice.size == 1   ? horner<0>(powers, lattice, local)
                      : lattice.size == 2 ? horner<1>(powers, lattice, local)
                      : lattice.size == 3 ? horner<2>(powers, lattice, local)
                                          : horner<3>(powers, lattice, local);
    std::copy_n(sum.begin(), count, values + first);
  }
}

}  // namespace

Patch::Patch(const Lattice& lattice, const Box& box, std::span<const double> logs)
    : lattice_(&lattice),
      box_(box),
      numbers_(logs.begin(), logs.end()),
      worst_axis_(box.widest(lattice.size)),
      highest_(*std::max_element(logs.begin(), logs.end())) {
  if (highest_ == -kInfinity) {
    rough_ = true;
    return;
  }
  double mean = 0;
  double lowest = highest_;
  bool ends = false;
  for (int i = 0; i < lattice.count(); ++i) {
    mean += lattice.weights[i] * std::exp(logs[i] - highest_);
    if (logs[i] == -kInfinity) {
      ends = true;
    } else {
      lowest = std::min(lowest, logs[i]);
    }
  }
  log_mean_ = highest_ + std::log(mean);
  for (double& value : numbers_) value = ends ? std::max(value, highest_ - kCliff) : value;
  double worst = 0;
  for (int axis = 0; axis < lattice.size; ++axis) {
    double sum = 0;
    for (const int first : lattice.lines[axis]) {
      const auto [last, before] = lattice.tail(&numbers_[first], axis);
      // The last coefficient alone vanishes for a function that is even or odd on the box.
      sum += last + 0.1 * before;
    }
    sum /= static_cast<double>(lattice.lines[axis].size());
    error_ += sum;
    if (sum > worst) worst_axis_ = axis;
    worst = std::max(worst, sum);
  }
  rough_ = ends || !(error_ < kRoughError);
  if (!rough_) {
    lattice.to_powers(numbers_);
    return;
  }
  numbers_.assign(logs.begin(), logs.end());
  error_ = std::min(1.0, kStepError * (1 + highest_ - lowest));
}

double Patch::join_nodes(const Point& point) const {
  const Lattice& lattice = *lattice_;
  int corner = 0;
  int nearest = 0;
  Point share{};
  for (int axis = 0; axis < lattice.size; ++axis) {
    const double local = 2 * (point[axis] - box_.middle(axis)) / box_.width(axis);
    int node = 0;
    while (node + 2 < lattice.order && local > lattice.nodes[node + 1]) ++node;
    share[axis] = (local - lattice.nodes[node]) / (lattice.nodes[node + 1] - lattice.nodes[node]);
    corner += node * lattice.strides[axis];
    nearest += (share[axis] > 0.5 ? node + 1 : node) * lattice.strides[axis];
  }
  double sum = 0;
  for (int bits = 0; bits < 1 << lattice.size; ++bits) {
    double weight = 1;
    int index = corner;
    for (int axis = 0; axis < lattice.size; ++axis) {
      const bool upper = (bits >> axis & 1) != 0;
      weight *= upper ? share[axis] : 1 - share[axis];
      index += upper ? lattice.strides[axis] : 0;
    }
    if (numbers_[index] == -kInfinity) return numbers_[nearest];
    sum += weight * numbers_[index];
  }
  return sum;
}

void Patch::evaluate(std::span<const Point> points, double* logs) const {
  if (!rough_) return evaluate_polynomial(numbers_.data(), *lattice_, box_, points, logs);
  for (std::size_t i = 0; i < points.size(); ++i) logs[i] = join_nodes(points[i]);
}

LogField::LogField(int size, const Box& whole, std::vector<Patch> patches)
    : whole_(whole), patches_(std::move(patches)) {
  std::vector<Box> boxes;
  boxes.reserve(patches_.size());
  for (const Patch& patch : patches_) boxes.push_back(patch.box());
  index_ = BoxIndex(size, whole, boxes);
}

void LogField::evaluate(std::span<const Point> points, double* logs) const {
  for (std::size_t first = 0, end = 0; first < points.size(); first = end) {
    const Point& point = points[first];
    end = first + 1;
    if (whole_.contains(point)) {
      const Patch& patch = patches_[index_.find(point)];
      while (end < points.size() && patch.box().contains(points[end])) ++end;
      patch.evaluate(points.subspan(first, end - first), logs + first);
    } else if (std::isfinite(dot(point, point))) {
      Point inside;
      for (int axis = 0; axis < kMostDimensions; ++axis) {
        inside[axis] = std::clamp(point[axis], whole_.low[axis], whole_.high[axis]);
      }
      patches_[index_.find(inside)].evaluate({&inside, 1}, logs + first);
      logs[first] -= 0.5 * (dot(point, point) - dot(inside, inside));
    } else {
      logs[first] = -kInfinity;
    }
  }
}

}  // namespace hindsight::density
