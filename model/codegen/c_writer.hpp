// A tape as C: a loop over lanes that the compiler vectorises, with no includes.
#pragma once

#include <string>

#include "model/codegen/tape.hpp"

namespace hindsight {

struct CSource {
  std::string text;
  std::size_t scratch_size = 0;  // Doubles that the function needs as its last argument.
};

CSource write_c(const Tape& tape, int fixed_lanes = 0);

}  // namespace hindsight
