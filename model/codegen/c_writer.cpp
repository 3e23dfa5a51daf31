#include "model/codegen/c_writer.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <set>

#ifdef __GLIBC__
#include <gnu/libc-version.h>

#include <cstring>
#endif

namespace hindsight {
namespace {

// A compiler's time grows faster than a function's length, so a long tape is cut into parts, which
// hand values on through scratch memory, a block of lanes at a time.
constexpr std::size_t kLongestWhole = 1500;
constexpr std::size_t kPartLength = 400;
constexpr int kBlock = 32;
// Vectorising triples the compile time, which the largest models would feel as many seconds.
constexpr std::size_t kLongestVectorised = 12'000;
// A kernel for one point of so large a model takes no time beside the algebra on its results, and
// compiles ten times as fast unoptimised.
constexpr std::size_t kLongestOptimisedPoint = 5000;

// Two or three lanes that are left over go as one vector, with lanes that are done already. In a
// shorter kernel the second pass would cost more than they do.
constexpr std::size_t kShortestOverlapping = 100;
constexpr const char* kOverlappingTail =
    "if (count > 4) count &= ~3L;\n"
    "else if (count > 1 && first > 0) { first = lanes - 4; count = 4; }\n";

// glibc's libmvec has vector forms of five functions since 2.22, and of the others since 2.35.
bool has_vector_form([[maybe_unused]] Op op) {
#if defined(__GLIBC__) && defined(__x86_64__)
  const bool early =
      op == Op::kSin || op == Op::kCos || op == Op::kExp || op == Op::kLog || op == Op::kPower;
  return strverscmp(gnu_get_libc_version(), early ? "2.22" : "2.35") >= 0;
#else
  return false;
#endif
}

std::string literal(double number) {
  if (std::isnan(number)) return "__builtin_nan(\"\")";
  if (std::isinf(number)) return number > 0 ? "__builtin_inf()" : "(-__builtin_inf())";
  return fmt::format("({:a})", number);
}

class Writer {
 public:
  Writer(const Tape& tape, int fixed_lanes)
      : tape_(tape), fixed_lanes_(fixed_lanes), slot_(tape.instructions.size(), -1) {
    cut();
    for (std::size_t i = 0; i < tape.instructions.size(); ++i) {
      const Tape::Instruction& instruction = tape.instructions[i];
      for (int k = 0; k < operation(instruction.op).arity; ++k) {
        const int operand = instruction.operands[k];
        const bool computed = operation(tape.instructions[operand].op).arity > 0;
        if (computed && part_[operand] != part_[i] && slot_[operand] < 0) slot_[operand] = slots_++;
      }
    }
  }

  CSource write() {
    std::string text = "typedef struct { double* data; long stride; } Rows;\n" + declarations();
    const int parts = part_.empty() ? 0 : part_.back() + 1;
    std::string calls;
    for (int part = 0; part < parts; ++part) {
      text += fmt::format(
          "static {}void part{}(long first, long count, const Rows* in, const Rows* out, "
          "double* scratch) {{\n{}}}\n",
          parts > 1 ? "__attribute__((noinline)) " : "", part, body(part));
      calls += fmt::format("part{}(first, count, in, out, scratch);\n", part);
    }
    text +=
        "void hindsight_kernel(long lanes, const Rows* in, const Rows* out, double* scratch) {\n";
    if (fixed_lanes_ > 0) text += fmt::format("lanes = {};\n", fixed_lanes_);
    for (const Tape::Clear& clear : tape_.clears) {
      text += fmt::format(
          "if (out[{0}].stride == lanes) __builtin_memset(out[{0}].data, 0, {1}L * lanes * 8);\n"
          "else for (long r = 0; r < {1}L; ++r) for (long l = 0; l < lanes; ++l) "
          "out[{0}].data[r * out[{0}].stride + l] = 0;\n",
          clear.output, clear.rows);
    }
    text += fmt::format(
        "for (long first = 0, count; first < lanes; first += count) {{\n"
        "count = lanes - first < {0} ? lanes - first : {0};\n{1}{2}}}\n}}\n",
        parts > 1 ? std::to_string(kBlock) : "lanes", repays_overlap() ? kOverlappingTail : "",
        calls);
    return {text, static_cast<std::size_t>(slots_) * kBlock};
  }

 private:
  // Stores count towards a part's length: a Jacobian can be little else.
  void cut() {
    const bool whole = length() <= kLongestWhole;
    std::size_t done = 0;
    std::size_t store = 0;
    for (int i = 0; i < std::ssize(tape_.instructions); ++i) {
      part_.push_back(whole ? 0 : static_cast<int>(done++ / kPartLength));
      for (; store < tape_.stores.size() && tape_.stores[store].instruction == i; ++store) {
        const bool anywhere = operation(tape_.instructions[i].op).arity == 0;
        const int here = whole ? 0 : static_cast<int>(done++ / kPartLength);
        store_part_.push_back(anywhere ? here : part_.back());
      }
    }
    if (!store_part_.empty()) part_.push_back(std::max(part_.back(), store_part_.back()));
  }

  std::size_t length() const { return tape_.instructions.size() + tape_.stores.size(); }

  bool repays_overlap() const {
    return fixed_lanes_ == 0 && length() >= kShortestOverlapping &&
           length() <= kLongestVectorised &&
           std::ranges::none_of(tape_.instructions, [](const Tape::Instruction& one) {
             return one.op >= Op::kFirstSpecial;
           });
  }

  bool is_worth_optimising() const {
    return length() <= kLongestOptimisedPoint ||
           std::any_of(
               tape_.instructions.begin(), tape_.instructions.end(),
               [](const Tape::Instruction& one) { return one.op == Op::kVariable && !one.shared; });
  }

  std::string declarations() const {
    std::set<Op> used;
    for (const Tape::Instruction& instruction : tape_.instructions) used.insert(instruction.op);
    std::string text = is_worth_optimising() ? "" : "#pragma GCC optimize(\"O0\")\n";
    if (used.lower_bound(Op::kFirstSpecial) != used.end()) {
      text += "double (*hindsight_special)(int, double, double, double);\n";
    }
    for (const Op op : used) {
      const Operation& function = operation(op);
      if (function.name.empty() || !function.code.starts_with(function.name)) continue;
      if (has_vector_form(op)) text += "#pragma omp declare simd notinbranch\n";
      text += fmt::format("__attribute__((const, nothrow)) double {}(double{});\n", function.name,
                          function.arity == 2 ? ", double" : "");
    }
    return text;
  }

  std::string body(int part) {
    pointers_.clear();
    defined_.clear();
    before_ = fixed_lanes_ > 0 && fixed_lanes_ <= kBlock
                  ? fmt::format("first = 0; count = {};\n", fixed_lanes_)
                  : "";
    loop_.clear();
    for (; next_ < std::ssize(tape_.instructions) && part_[next_] == part; ++next_) {
      if (operation(tape_.instructions[next_].op).arity > 0) compute(next_);
    }
    for (; store_ < tape_.stores.size() && store_part_[store_] <= part; ++store_) {
      const Tape::Store& store = tape_.stores[store_];
      const std::string stored = value(store.instruction);
      loop_ += fmt::format("{} = {};\n", element("out", store.output, store.row, false), stored);
    }
    return fmt::format("{}{}for (long l = 0; l < count; ++l) {{\n{}}}\n", before_,
                       length() <= kLongestVectorised ? "#pragma omp simd\n" : "", loop_);
  }

  std::string element(const std::string& side, int argument, std::ptrdiff_t row, bool shared) {
    const std::string name = side + std::to_string(argument);
    if (pointers_.insert(name).second) {
      const std::string rows = fmt::format("{}[{}]", side, argument);
      before_ += fmt::format(
          "double* {0} = {1}.data; const long {0}s = {2};\n", name, rows,
          fixed_lanes_ > 0 && !shared ? std::to_string(fixed_lanes_) : rows + ".stride");
    }
    return fmt::format("{0}[{1}L * {0}s{2}]", name, row, shared ? "" : " + first + l");
  }

  void define(int index, const std::string& code, bool shared) {
    (shared ? before_ : loop_) += fmt::format("const double v{} = {};\n", index, code);
    defined_.insert(index);
  }

  // The name of an instruction's value, loaded first if this part does not have it yet.
  std::string value(int index) {
    const Tape::Instruction& instruction = tape_.instructions[index];
    if (instruction.op == Op::kNumber) return literal(instruction.number);
    if (defined_.contains(index)) return fmt::format("v{}", index);
    if (instruction.op == Op::kVariable) {
      define(index,
             element("in", instruction.operands[0], instruction.operands[1], instruction.shared),
             instruction.shared);
    } else {
      define(index,
             fmt::format("scratch[{}L{}]", slot_[index] * kBlock, instruction.shared ? "" : " + l"),
             instruction.shared);
    }
    return fmt::format("v{}", index);
  }

  void compute(int index) {
    const Tape::Instruction& instruction = tape_.instructions[index];
    const std::string_view pattern = operation(instruction.op).code;
    std::string code;
    for (std::size_t i = 0; i < pattern.size(); ++i) {
      if (pattern[i] == '@') {
        code += value(instruction.operands[pattern[++i] - '0']);
      } else {
        code += pattern[i];
      }
    }
    define(index, code, instruction.shared);
    if (slot_[index] < 0) return;
    (instruction.shared ? before_ : loop_) += fmt::format(
        "scratch[{}L{}] = v{};\n", slot_[index] * kBlock, instruction.shared ? "" : " + l", index);
  }

  const Tape& tape_;
  int fixed_lanes_;
  std::vector<int> part_;  // Of each instruction, and last of all the final part.
  std::vector<int> store_part_;
  std::vector<int> slot_;
  int slots_ = 0;
  int next_ = 0;
  std::size_t store_ = 0;
  // Of the part being written:
  std::set<std::string> pointers_;
  std::set<int> defined_;
  std::string before_;
  std::string loop_;
};

}  // namespace

CSource write_c(const Tape& tape, int fixed_lanes) { return Writer(tape, fixed_lanes).write(); }

}  // namespace hindsight
