// The files that tell where and how fast a study ran. docs/results.md gives their form.
#pragma once

#include <string>
#include <vector>

#include "src/cluster/records.hpp"

namespace hindsight {

// Changes with all that could change the last bits of a result: the program and the kind of node.
std::string platform_digest(const std::vector<Machine>& nodes);
std::vector<std::string> machine_warnings(const std::vector<Machine>& nodes,
                                          const Manifest& manifest);

std::string provenance_json(const std::vector<std::string>& command,
                            const std::vector<Machine>& nodes, const Manifest& manifest);
// The top of a sweep has no estimators.
std::string timing_json(const Manifest& manifest, int ranks,
                        const std::vector<EstimatorSpec>& specs,
                        const std::vector<EstimatorTally>& tallies);

}  // namespace hindsight
