// The program is built for any CPU of its kind. A function marked with this gets a copy for each
// vector width, chosen when the program starts.
#pragma once

#if defined(__x86_64__) && defined(__GNUC__) && !defined(__clang__)
#define HINDSIGHT_ANY_WIDTH \
  __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
#else
#define HINDSIGHT_ANY_WIDTH
#endif
