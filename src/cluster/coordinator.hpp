// The root's part in a study: the densities of run 0 first, each shared among all ranks, and then
// the runs of every combination as one stream of units.
#pragma once

#include <string>
#include <vector>

#include "src/cluster/result_folder.hpp"
#include "src/cluster/world.hpp"

namespace hindsight {

struct StudyOptions {
  std::vector<std::string> command;
  double checkpoint_seconds = 5;
};

// Leaves a complete result folder but for the report. Throws Stopped once the work is saved.
void coordinate(World& world, Workload& workload, ResultFolder& folder,
                const StudyOptions& options);

}  // namespace hindsight
