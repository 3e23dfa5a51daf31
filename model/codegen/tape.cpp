#include "model/codegen/tape.hpp"

#include <algorithm>
#include <stdexcept>

namespace hindsight {
namespace {

constexpr std::ptrdiff_t kMostStoredZeros = 64;

// Emits each expression right after its operands, depth first, which keeps values short-lived.
class Recorder {
 public:
  Recorder(const Graph& graph, const std::vector<KernelInput>& inputs, Tape& tape)
      : graph_(graph), inputs_(inputs), tape_(tape), position_(graph.size(), -1) {}

  int record(Expr root) {
    std::vector<Expr> pending = {root};
    while (!pending.empty()) {
      const Expr expr = pending.back();
      const Node& node = graph_[expr];
      const std::size_t before = pending.size();
      for (int i = operation(node.op).arity - 1; i >= 0; --i) {
        if (position_[node.operands[i]] < 0) pending.push_back(node.operands[i]);
      }
      if (pending.size() > before) continue;
      pending.pop_back();
      if (position_[expr] >= 0) continue;
      position_[expr] = static_cast<int>(tape_.instructions.size());
      tape_.instructions.push_back(translate(node));
    }
    return position_[root];
  }

 private:
  Tape::Instruction translate(const Node& node) const {
    Tape::Instruction instruction{node.op, {}, node.number, true};
    if (node.op == Op::kVariable) {
      const auto input = std::find_if(inputs_.begin(), inputs_.end(), [&](const KernelInput& in) {
        return in.group == node.operands[0];
      });
      if (input == inputs_.end()) throw std::logic_error("a kernel lacks one of its arguments");
      instruction.operands = {static_cast<int>(input - inputs_.begin()), node.operands[1], 0};
      instruction.shared = input->shared;
    }
    for (int i = 0; i < operation(node.op).arity; ++i) {
      instruction.operands[i] = position_[node.operands[i]];
      instruction.shared &= tape_.instructions[instruction.operands[i]].shared;
    }
    return instruction;
  }

  const Graph& graph_;
  const std::vector<KernelInput>& inputs_;
  Tape& tape_;
  std::vector<int> position_;
};

// Appends the instructions of Tape::range_check, and returns the last, or -1.
int add_range_check(Tape& tape) {
  // Short of where a double overflows or loses digits, by room for a plain factor.
  constexpr double kLargestInRange = 1e290;
  std::vector<Tape::Instruction>& all = tape.instructions;
  const auto is_marker = [](const Tape::Instruction& one) { return one.op == Op::kExtreme; };
  if (std::none_of(all.begin(), all.end(), is_marker)) return -1;
  const int size = static_cast<int>(all.size());
  const auto add = [&](Op op, int a, int b) {
    all.push_back({op, {a, b, 0}, 0, all[a].shared && all[b].shared});
    return static_cast<int>(all.size()) - 1;
  };
  for (const double number : {0.0, 1 / kLargestInRange, kLargestInRange})
    all.push_back({Op::kNumber, {}, number, true});
  const auto [zero, smallest, largest] = std::array{size, size + 1, size + 2};
  std::vector<bool> affected(size);
  int check = zero;
  for (int i = 0; i < size; ++i) {
    const Tape::Instruction one = all[i];
    affected[i] = is_marker(one);
    for (int k = 0; k < operation(one.op).arity; ++k)
      affected[i] = affected[i] || affected[one.operands[k]];
    if (!is_marker(one) || all[one.operands[1]].number == 0) continue;
    const int magnitude = add(Op::kAbs, i, zero);
    check = add(Op::kAdd, check, add(Op::kLess, magnitude, smallest));
    check = add(Op::kAdd, check, add(Op::kLess, largest, magnitude));
  }
  // Zero times a result is NaN unless that is finite.
  for (const Tape::Store& store : tape.stores) {
    if (affected[store.instruction])
      check = add(Op::kAdd, check, add(Op::kMultiply, store.instruction, zero));
  }
  return check;
}

}  // namespace

Tape::Tape(const Graph& graph, const std::vector<KernelInput>& inputs,
           const std::vector<KernelOutput>& outputs) {
  Recorder recorder(graph, inputs, *this);
  for (int index = 0; index < std::ssize(outputs); ++index) {
    const KernelOutput& output = outputs[index];
    for (const KernelOutput::Entry& entry : output.entries) {
      stores.push_back({index, entry.row, recorder.record(entry.value)});
    }
    if (output.rows - std::ssize(output.entries) > kMostStoredZeros) {
      clears.push_back({index, output.rows});
      continue;
    }
    std::vector<bool> written(output.rows);
    for (const KernelOutput::Entry& entry : output.entries) written[entry.row] = true;
    for (std::ptrdiff_t row = 0; row < output.rows; ++row) {
      if (!written[row]) stores.push_back({index, row, recorder.record(Graph::kZero)});
    }
  }
  if (const int check = add_range_check(*this); check >= 0) {
    range_check = static_cast<int>(outputs.size());
    stores.push_back({range_check, 0, check});
  }
  std::stable_sort(stores.begin(), stores.end(),
                   [](const Store& a, const Store& b) { return a.instruction < b.instruction; });
}

}  // namespace hindsight
