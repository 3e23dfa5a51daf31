#include "model/codegen/kernel.hpp"

#include <algorithm>

#include "model/codegen/c_writer.hpp"
#include "model/codegen/compiler.hpp"
#include "model/codegen/tape.hpp"

namespace hindsight {
namespace {

constexpr int kInterpretedLanes = 16;

void execute(const Tape::Instruction& instruction, const ConstRows* inputs, int first, int count,
             Rows values, double* result) {
  const auto [i, j, k] = instruction.operands;
  if (instruction.op == Op::kNumber) {
    std::fill_n(result, count, instruction.number);
  } else if (instruction.op == Op::kVariable) {
    for (int l = 0; l < count; ++l) result[l] = inputs[i][j][instruction.shared ? 0 : first + l];
  } else {
    const auto evaluate = operation(instruction.op).evaluate;
    for (int l = 0; l < count; ++l) result[l] = evaluate(values[i][l], values[j][l], values[k][l]);
  }
}

}  // namespace

KernelOutput KernelOutput::dense(std::span<const Expr> values) {
  KernelOutput output{std::ssize(values), {}};
  for (std::ptrdiff_t row = 0; row < output.rows; ++row) {
    if (values[row] != Graph::kZero) output.entries.push_back({row, values[row]});
  }
  return output;
}

Kernel::Kernel(const Graph& graph, const std::vector<KernelInput>& inputs,
               const std::vector<KernelOutput>& outputs, int fixed_lanes)
    : tape_(std::make_shared<const Tape>(graph, inputs, outputs)) {
  if (tape_->stores.empty()) return;  // Not worth a compiler.
  checks_range_ = tape_->range_check >= 0;
  if (checks_range_) {
    checked_outputs_.resize(outputs.size() + 1);
    wide_values_.resize(tape_->instructions.size());
  }
  const CSource source = write_c(*tape_, fixed_lanes);
  compiled_ = reinterpret_cast<Function>(load_compiled(source.text));
  scratch_.resize(is_compiled() ? source.scratch_size
                                : tape_->instructions.size() * kInterpretedLanes);
}

void Kernel::run_checked(int count, const ConstRows* inputs, const Rows* outputs) {
  if (std::ssize(out_of_range_) < count) out_of_range_.resize(count);
  std::copy_n(outputs, tape_->range_check, checked_outputs_.begin());
  checked_outputs_.back() = {out_of_range_.data(), count};
  run(count, inputs, checked_outputs_.data());
  for (int lane = 0; lane < count; ++lane) {
    if (out_of_range_[lane] != 0) interpret_wide(lane, inputs);
  }
}

void Kernel::interpret_wide(int lane, const ConstRows* inputs) {
  WideNumber* result = wide_values_.data();
  for (const Tape::Instruction& instruction : tape_->instructions) {
    const auto [i, j, k] = instruction.operands;
    if (instruction.op == Op::kNumber) {
      *result++ = WideNumber::from(instruction.number);
    } else if (instruction.op == Op::kVariable) {
      *result++ = WideNumber::from(inputs[i][j][instruction.shared ? 0 : lane]);
    } else {
      *result++ = evaluate_wide(instruction.op, wide_values_[i], wide_values_[j], wide_values_[k]);
    }
  }
  for (const Tape::Store& store : tape_->stores)
    checked_outputs_[store.output][store.row][lane] = wide_values_[store.instruction].narrow();
}

void Kernel::interpret(int count, const ConstRows* inputs, const Rows* outputs) {
  for (const Tape::Clear& clear : tape_->clears) {
    for (std::ptrdiff_t row = 0; row < clear.rows; ++row) {
      std::fill_n(outputs[clear.output][row], count, 0.0);
    }
  }
  const Rows values{scratch_.data(), kInterpretedLanes};
  for (int first = 0; first < count; first += kInterpretedLanes) {
    const int lanes = std::min(count - first, kInterpretedLanes);
    for (std::ptrdiff_t i = 0; i < std::ssize(tape_->instructions); ++i) {
      execute(tape_->instructions[i], inputs, first, lanes, values, values[i]);
    }
    for (const Tape::Store& store : tape_->stores) {
      std::copy_n(values[store.instruction], lanes, outputs[store.output][store.row] + first);
    }
  }
}

}  // namespace hindsight
