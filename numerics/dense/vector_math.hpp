// Elementary functions over arrays, at the widest vectors that this CPU has. A result depends on
// its argument alone, not on its place in the array.
#pragma once

#include <span>

// Builds a function once for each vector width, and picks one when the program loads.
#if defined(__x86_64__) && !defined(__clang__) && __GNUC__ >= 12
#define HINDSIGHT_VECTORIZED \
  __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
// The same for scalar code and short loops, which gain nothing beyond AVX2 and its multiply-add.
#define HINDSIGHT_FUSED __attribute__((target_clones("arch=x86-64-v3", "default")))
#else
#define HINDSIGHT_VECTORIZED
#define HINDSIGHT_FUSED
#endif

namespace hindsight {

// Each replaces its values by their images.
void exponentiate(std::span<double> values);
void take_logarithms(std::span<double> values);
// Replaces each angle, given in half turns, by its cosine, and stores its sine.
void take_cosines_and_sines(std::span<double> half_turns, double* sines);

}  // namespace hindsight
