// The explicit pair of orders 5 and 4 of Dormand and Prince (1980). The last stage is the result.
#pragma once

#include <array>

namespace hindsight::dormand_prince {

inline constexpr int kStages = 7;
using Row = std::array<double, kStages>;

inline constexpr Row kTimes = {0, 1.0 / 5, 3.0 / 10, 4.0 / 5, 8.0 / 9, 1, 1};
inline constexpr std::array<Row, kStages> kWeights = {
    Row{},
    Row{1.0 / 5},
    Row{3.0 / 40, 9.0 / 40},
    Row{44.0 / 45, -56.0 / 15, 32.0 / 9},
    Row{19372.0 / 6561, -25360.0 / 2187, 64448.0 / 6561, -212.0 / 729},
    Row{9017.0 / 3168, -355.0 / 33, 46732.0 / 5247, 49.0 / 176, -5103.0 / 18656},
    Row{35.0 / 384, 0, 500.0 / 1113, 125.0 / 192, -2187.0 / 6784, 11.0 / 84}};
inline constexpr Row kErrorWeights = {71.0 / 57600,      0,          -71.0 / 16695, 71.0 / 1920,
                                      -17253.0 / 339200, 22.0 / 525, -1.0 / 40};

}  // namespace hindsight::dormand_prince
