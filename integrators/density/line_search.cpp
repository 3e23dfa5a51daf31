#include "integrators/density/line_search.hpp"

#include <algorithm>
#include <cmath>

#include "integrators/density/cubature.hpp"
#include "model/vector_math.hpp"

namespace hindsight::density {
namespace {

constexpr int kFirstMarks = 16;
constexpr int kMostRounds = 40;
constexpr std::size_t kMostMarks = 600;
// Marks may be three standard deviations of a peak apart, or this far on a slope.
constexpr double kMostBend = 9;
constexpr double kMostDrop = 30;
// A stretch for Cubature has at most this many gaps, so that its first nodes see every peak.
constexpr int kLongestStretch = 8;

}  // namespace

void LineSearch::add_marks(const LineFunction& function) {
  places_.clear();
  for (const Request& request : requests_) places_.push_back(request.at);
  const FactorValues& values = function(places_);
  edges_ = static_cast<int>(values.edges.size()) / values.count;
  spikes_ = static_cast<int>(values.spikes.size()) / values.count;
  merged_.clear();
  auto old = marks_.begin();
  for (int i = 0; i < values.count; ++i) {
    Mark mark{places_[i], values.logs[i], static_cast<int>(marks_.size()) + i, true};
    for (int row = 0; row < edges_; ++row) {
      double edge = values.edge(row)[i];
      if (row == requests_[i].edge && std::abs(edge) <= requests_[i].slack) edge = 0;
      mark.feasible = mark.feasible && edge >= 0;
      extras_.push_back(edge);
    }
    for (int row = 0; row < spikes_; ++row) extras_.push_back(values.spike(row)[i]);
    if (mark.feasible) top_ = std::max(top_, mark.log);
    while (old != marks_.end() && old->at < mark.at) merged_.push_back(*old++);
    merged_.push_back(mark);
  }
  merged_.insert(merged_.end(), old, marks_.end());
  std::swap(marks_, merged_);
  requests_.clear();
}

// By the parabolas through the gap's ends and either neighbour.
LineSearch::Outlook LineSearch::outlook(int gap) const {
  const Mark& a = marks_[gap];
  const Mark& b = marks_[gap + 1];
  Outlook result{std::max(a.log, b.log), 0};
  const double length = b.at - a.at;
  const double rise = b.log - a.log;
  if (!std::isfinite(rise)) return result;
  // A neighbour that is very close, as beside a root, would only show rounding.
  int before = gap - 1;
  int after = gap + 2;
  while (before >= 0 && a.at - marks_[before].at < 0.01 * length) --before;
  while (after < std::ssize(marks_) && marks_[after].at - b.at < 0.01 * length) ++after;
  for (const int third : {before, after}) {
    if (third < 0 || third >= std::ssize(marks_) || marks_[third].log == -kInfinity) continue;
    const double t = (marks_[third].at - a.at) / length;
    result.bend = std::max(result.bend, 2 * (marks_[third].log - a.log - t * rise) / (t * (1 - t)));
  }
  if (result.bend > 2 * std::abs(rise)) {
    result.ceiling = a.log + 0.5 * rise + result.bend / 8 + 0.5 * rise * rise / result.bend;
  }
  // The parabola is only a guess at a peak that is far above its points.
  result.ceiling += 0.02 * result.bend;
  return result;
}

bool LineSearch::excluded(int gap) const {
  for (int row = 0; row < edges_; ++row) {
    const double a = extras(gap)[row];
    const double b = extras(gap + 1)[row];
    if (a <= 0 && b <= 0 && a + b < 0) return true;
  }
  return false;
}

bool LineSearch::request_root(int gap, double tolerance, bool also_middle) {
  for (int row = 0; row < edges_; ++row) {
    const double a = extras(gap)[row];
    const double b = extras(gap + 1)[row];
    if (!(a * b < 0)) continue;
    const double share = std::clamp(a / (a - b), 1e-9, 1 - 1e-9);
    const auto at = [&](double t) { return std::lerp(marks_[gap].at, marks_[gap + 1].at, t); };
    if (also_middle && share > 0.6) requests_.push_back({at(0.5)});
    requests_.push_back({at(share), row, std::max(0.03 * tolerance, 2e-9) * std::abs(a - b)});
    if (also_middle && share < 0.4) requests_.push_back({at(0.5)});
    return true;
  }
  return false;
}

bool LineSearch::hides_spike(int gap) const {
  for (int row = edges_; row < edges_ + spikes_; ++row) {
    const auto [least, most] = std::minmax(extras(gap)[row], extras(gap + 1)[row]);
    if (least < 2 && most > -2 && most - least > 4) return true;
  }
  return false;
}

void LineSearch::scan(const LineFunction& function, double low, double high, double tolerance,
                      bool to_top) {
  marks_.clear();
  extras_.clear();
  requests_.clear();
  top_ = -kInfinity;
  depth_ = to_top ? 0 : 3 - std::log(tolerance);
  for (int i = 0; i < kFirstMarks; ++i)
    requests_.push_back({std::lerp(low, high, i / (kFirstMarks - 1.0))});
  for (int round = 0; !requests_.empty(); ++round) {
    add_marks(function);
    if (round == kMostRounds || marks_.size() > kMostMarks) return;
    for (int gap = 0; gap + 1 < std::ssize(marks_); ++gap) {
      const Mark& a = marks_[gap];
      const Mark& b = marks_[gap + 1];
      if (excluded(gap) || b.at - a.at < 1e-11 * (high - low)) continue;
      const auto [ceiling, bend] = outlook(gap);
      const bool counts = ceiling > top_ - depth_ - (to_top ? 1 : 0);
      if (counts && request_root(gap, tolerance, round > 3)) continue;
      const double drop = std::abs(a.log - b.log);
      const bool coarse =
          to_top ? ceiling > top_ + tolerance || (ceiling >= top_ && drop > 1)
                 : counts &&
                       (bend > kMostBend || (drop > kMostDrop && (drop < kInfinity || round < 4)));
      if (coarse || (ceiling > top_ - 2 * kMostDrop && hides_spike(gap))) {
        requests_.push_back({0.5 * (a.at + b.at)});
      }
    }
  }
}

LogValue LineSearch::maximise(const LineFunction& function, double low, double high,
                              double tolerance) {
  scan(function, low, high, 0.1 * tolerance, true);
  return {top_};
}

LogValue LineSearch::integrate(const LineFunction& function, double low, double high,
                               double tolerance, double floor) {
  scan(function, low, high, tolerance, false);
  if (top_ == -kInfinity) return {};
  const int gaps = static_cast<int>(marks_.size()) - 1;
  const auto counts = [&](int gap) {
    return !excluded(gap) && outlook(gap).ceiling > top_ - depth_;
  };
  double rough = 0;
  for (int gap = 0; gap < gaps; ++gap) {
    const Mark& a = marks_[gap];
    const Mark& b = marks_[gap + 1];
    const double higher =
        std::max(a.feasible ? a.log : -kInfinity, b.feasible ? b.log : -kInfinity);
    if (higher < top_ - 5 || excluded(gap)) continue;
    rough += (b.at - a.at) * std::exp(higher - top_) /
             (1 + std::min(kMostDrop, std::abs(a.log - b.log)));
  }
  const Integrand integrand = [&](std::span<const double> points, std::span<double> results) {
    const FactorValues& values = function(points);
    for (int i = 0; i < values.count; ++i) {
      results[i] = values.feasible(i) ? std::min(values.logs[i] - top_, 600.0) : -kInfinity;
    }
    exponentiate(results);
  };
  // Cubature's estimate is that of the 7-point rule within its 15-point rule, and so is the
  // square root of the true error, or more.
  const double asked = top_ < floor ? 1 : std::min(0.3 * std::sqrt(tolerance), 100 * tolerance);
  const CubatureGoal goal{asked, asked * rough, 900};
  double sum = 0;
  double missed = 0;
  for (int first = 0, end = 0; first < gaps; first = std::max(end, first + 1)) {
    double shortest = kInfinity;
    for (end = first; end < gaps && counts(end); ++end) {
      const double length = marks_[end + 1].at - marks_[end].at;
      if (marks_[end + 1].at - marks_[first].at > 2 * kLongestStretch * shortest) break;
      if (end - first == kLongestStretch) break;
      if (outlook(end).bend > 1) shortest = std::min(shortest, length);
    }
    if (end == first) continue;
    const Integral part = cubature(integrand, {&marks_[first].at, 1}, {&marks_[end].at, 1}, goal);
    sum += part.value;
    if (!part.converged) missed += part.error;
  }
  if (!(sum > 0)) return {};
  return {top_ + std::log(sum), missed / sum};
}

}  // namespace hindsight::density
