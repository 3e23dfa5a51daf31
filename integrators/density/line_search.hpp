// The integral, or the maximum, of a function along a line on which its mass may lie in a few very
// narrow peaks and may end at edges.
//
// A scan of the logarithm comes first. Parabolas through its points reveal peaks that all of them
// miss, and the scan closes in on those and on the edges. Cubature then integrates each stretch
// that holds mass.
#pragma once

#include <functional>
#include <span>
#include <vector>

#include "integrators/density/factors.hpp"

namespace hindsight::density {

struct LogValue {
  double log = -kInfinity;
  double error = 0;  // Relative. Zero unless the tolerance was missed.
};

// Gives the logarithm, continued across the edges, with the edges and the spikes.
using LineFunction = std::function<const FactorValues&(std::span<const double>)>;

class LineSearch {
 public:
  // Below exp(floor) the function is not worth any accuracy.
  LogValue integrate(const LineFunction& function, double low, double high, double tolerance,
                     double floor);
  LogValue maximise(const LineFunction& function, double low, double high, double tolerance);

 private:
  struct Mark {
    double at;
    double log;
    int row;  // In `extras_`: its edges, then its spikes.
    bool feasible;
  };
  struct Request {
    double at;
    int edge = -1;     // The edge that it should lie on,
    double slack = 0;  // and how nearly.
  };
  struct Outlook {
    double ceiling;  // Of the logarithm between two marks.
    double bend;     // Its second derivative, times the squared distance.
  };

  void scan(const LineFunction& function, double low, double high, double tolerance, bool to_top);
  void add_marks(const LineFunction& function);
  const double* extras(int mark) const { return &extras_[marks_[mark].row * (edges_ + spikes_)]; }
  Outlook outlook(int gap) const;
  bool excluded(int gap) const;
  bool request_root(int gap, double tolerance, bool also_middle);
  bool hides_spike(int gap) const;

  std::vector<Mark> marks_;
  std::vector<Mark> merged_;
  std::vector<Request> requests_;
  std::vector<double> places_;
  std::vector<double> extras_;
  int edges_ = 0;
  int spikes_ = 0;
  double top_ = -kInfinity;  // Of the feasible marks.
  double depth_ = 0;         // How far below the top the function still counts.
};

}  // namespace hindsight::density
