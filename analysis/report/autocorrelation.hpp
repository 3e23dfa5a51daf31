// r(k) = sum of e(i) e(i + k), over the sum of e(i)^2, for lags 1 to `lags`.
//
// Gaps are closed first, so a lag counts the sensor's own measurements. No mean is taken off: an
// innovation should have none, and an offset is a fault that this must show. For white noise each
// r(k) lies within 1.96 / sqrt(n) of 0 with probability 0.95.
#pragma once

#include <cmath>
#include <numeric>
#include <vector>

namespace hindsight::report {

struct Autocorrelation {
  std::vector<double> values;
  double white_limit = NAN;
};

inline Autocorrelation autocorrelation(std::vector<double> series, std::size_t lags) {
  std::erase_if(series, [](double value) { return !std::isfinite(value); });
  const double squares = std::inner_product(series.begin(), series.end(), series.begin(), 0.0);
  Autocorrelation result = {{}, 1.96 / std::sqrt(static_cast<double>(series.size()))};
  for (std::size_t lag = 1; lag <= lags && 2 * lag <= series.size(); ++lag) {
    result.values.push_back(
        std::inner_product(series.begin() + lag, series.end(), series.begin(), 0.0) / squares);
  }
  return result;
}

}  // namespace hindsight::report
