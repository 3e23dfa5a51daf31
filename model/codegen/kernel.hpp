// Expressions made runnable over a batch: compiled to machine code, or interpreted where that
// fails.
#pragma once

#include <initializer_list>
#include <memory>
#include <span>
#include <vector>

#include "model/codegen/wide_number.hpp"
#include "model/graph/expression.hpp"
#include "numerics/dense/rows.hpp"
#include "numerics/interrupt.hpp"

namespace hindsight {

// One argument of a kernel: the graph's variables of one group.
struct KernelInput {
  int group = 0;
  bool shared = false;  // Lane 0 serves every lane.
};

// One result of a kernel. Rows without an entry are zero.
struct KernelOutput {
  struct Entry {
    std::ptrdiff_t row = 0;
    Expr value = Graph::kZero;
  };
  std::ptrdiff_t rows = 0;
  std::vector<Entry> entries;

  static KernelOutput dense(std::span<const Expr> values);
};

struct Tape;

class Kernel {
 public:
  Kernel() = default;
  // Compiles, or loads what the cache holds. Outputs must not overlap inputs when it runs.
  // `fixed_lanes` promises that every call has so many, and that as the stride of all that is not
  // shared. The code then needs no address for each row, and a short call takes half the time.
  Kernel(const Graph& graph, const std::vector<KernelInput>& inputs,
         const std::vector<KernelOutput>& outputs, int fixed_lanes = 0);

  void operator()(int count, std::initializer_list<ConstRows> inputs,
                  std::initializer_list<Rows> outputs) {
    (*this)(count, inputs.begin(), outputs.begin());
  }
  // For a caller that keeps its arguments from call to call.
  void operator()(int count, const ConstRows* inputs, const Rows* outputs) {
    check_interrupt();
    checks_range_ ? run_checked(count, inputs, outputs) : run(count, inputs, outputs);
  }

  bool empty() const { return tape_ == nullptr; }
  bool is_compiled() const { return compiled_ != nullptr; }

 private:
  using Function = void (*)(long, const ConstRows*, const Rows*, double*);

  void run(int count, const ConstRows* inputs, const Rows* outputs) {
    if (compiled_ != nullptr) {
      compiled_(count, inputs, outputs, scratch_.data());
    } else {
      interpret(count, inputs, outputs);
    }
  }
  void interpret(int count, const ConstRows* inputs, const Rows* outputs);
  void run_checked(int count, const ConstRows* inputs, const Rows* outputs);
  void interpret_wide(int lane, const ConstRows* inputs);

  std::shared_ptr<const Tape> tape_;
  Function compiled_ = nullptr;
  AlignedValues scratch_;
  bool checks_range_ = false;
  std::vector<double> out_of_range_;
  std::vector<Rows> checked_outputs_;
  std::vector<WideNumber> wide_values_;
};

}  // namespace hindsight
