// Sums and maxima over long rows. A plain vector loop waits for its accumulator at every term;
// these wait at every fourth.
#pragma once

#include <array>

namespace hindsight {

// Combines start, term(0), ..., term(count - 1), in an order that depends on the count alone.
// Combining with `start` must change nothing.
template <class Term, class Combine>
[[gnu::always_inline]] inline double reduce(int count, double start, Term term, Combine combine) {
  constexpr int kWays = 4;
  const int part = count / (8 * kWays) * 8;
  double total = start;
  if (part > 0) {
    std::array<double, 8> lanes;
    lanes.fill(start);
    for (int i = 0; i < part; i += 8) {
#pragma omp simd
      for (int k = i; k < i + 8; ++k) {
        const double four = combine(combine(term(k), term(k + part)),
                                    combine(term(k + 2 * part), term(k + 3 * part)));
        lanes[k - i] = combine(lanes[k - i], four);
      }
    }
    total = combine(combine(combine(lanes[0], lanes[4]), combine(lanes[2], lanes[6])),
                    combine(combine(lanes[1], lanes[5]), combine(lanes[3], lanes[7])));
  }
  for (int k = kWays * part; k < count; ++k) total = combine(total, term(k));
  return total;
}

template <class Term>
[[gnu::always_inline]] inline double sum_of(int count, Term term) {
  return reduce(count, 0, term, [](double a, double b) { return a + b; });
}

}  // namespace hindsight
