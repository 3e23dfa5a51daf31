// A kernel as a straight-line program. It holds numbers and positions only, no text of the user's.
#pragma once

#include <vector>

#include "model/codegen/kernel.hpp"

namespace hindsight {

struct Tape {
  struct Instruction {
    Op op = Op::kNumber;
    std::array<int, 3> operands{};  // Earlier instructions; for kVariable, argument and row.
    double number = 0;
    bool shared = true;  // The same in every lane.
  };
  struct Store {
    int output = 0;
    std::ptrdiff_t row = 0;
    int instruction = 0;
  };
  struct Clear {
    int output = 0;
    std::ptrdiff_t rows = 0;
  };

  Tape(const Graph& graph, const std::vector<KernelInput>& inputs,
       const std::vector<KernelOutput>& outputs);

  std::vector<Instruction> instructions;
  std::vector<Store> stores;  // In the order of their instructions.
  std::vector<Clear> clears;  // Large sparse outputs, which are zeroed first.
  // If there is an Op::kExtreme, one more output, which is not zero in a lane that left the range.
  int range_check = -1;
};

}  // namespace hindsight
