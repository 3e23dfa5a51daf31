// A row of numbers for each of the latest steps of a run.
#pragma once

#include <vector>

namespace hindsight::horizon {

class History {
 public:
  // Holds a window and the step after it. Storage grows with the steps, which come in order.
  History(int horizon, int width) : length_(static_cast<std::size_t>(horizon) + 1), width_(width) {}

  double* store(int step) {
    if (values_.size() < start(step) + width_) values_.resize(start(step) + width_);
    return values_.data() + start(step);
  }
  const double* at(int step) const { return values_.data() + start(step); }

 private:
  std::size_t start(int step) const { return step % length_ * width_; }

  std::size_t length_;
  std::size_t width_;
  std::vector<double> values_;
};

}  // namespace hindsight::horizon
