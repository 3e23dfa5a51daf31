// Counts the allocations of the whole test program.
#include <cstdlib>
#include <new>

#include "tests/estimators/horizon/windows.hpp"

namespace {
std::size_t allocations = 0;
}

void* operator new(std::size_t size, const std::nothrow_t& /*tag*/) noexcept {
  ++allocations;
  return std::malloc(size + 1);
}
void* operator new(std::size_t size, std::align_val_t line) {
  ++allocations;
  const auto bytes = static_cast<std::size_t>(line);
  return std::aligned_alloc(bytes, (size / bytes + 1) * bytes);
}
void operator delete(void* memory, std::align_val_t /*line*/) noexcept { std::free(memory); }
void* operator new(std::size_t size) {
  if (void* const memory = operator new(size, std::nothrow)) return memory;
  throw std::bad_alloc();
}
void operator delete(void* memory) noexcept { std::free(memory); }
void operator delete(void* memory, std::size_t /*size*/) noexcept { std::free(memory); }

namespace hindsight::testing {
namespace {

// The first runs size the arrays.
TEST(MheAllocations, AStepMakesNone) {
  const ModelPtr model = batch_reactor(true).build();
  const Record record = simulate(*model, {3, 1}, 40, 0);
  for (const bool advanced : {false, true}) {
    const auto mhe = make_mhe(model, with({{"horizon", 11.0}, {"advanced_step", advanced}}));
    for (int run = 0; run < 2; ++run) run_filter(*mhe, record);
    mhe->start(RandomKey{1, 0, 0});
    const std::size_t before = allocations;
    for (int k = 0; k < record.steps(); ++k) {
      if (k > 0) mhe->predict(interval_before(record, k));
      mhe->correct(record.sample(k));
    }
    EXPECT_EQ(allocations, before);
  }
}

}  // namespace
}  // namespace hindsight::testing
