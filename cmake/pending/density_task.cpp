#include "src/study/density_task.hpp"

namespace hindsight {

struct DensityTask::Implementation {};
DensityTask::DensityTask(const DensitySpec&, int) {
  throw std::runtime_error("this build cannot compute densities.");
}
DensityTask::DensityTask(DensityTask&&) noexcept = default;
DensityTask::~DensityTask() = default;
std::string DensityTask::describe() const { return {}; }
DensityResult DensityTask::compute(const Record&, TileSharing&, bool) { return {}; }

}  // namespace hindsight
