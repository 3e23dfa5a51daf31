// Data files joined into one record, with a step for every time that any of them has.
#pragma once

#include <vector>

#include "src/input/data_file.hpp"
#include "src/input/recording.hpp"

namespace hindsight {

// Throws InputError.
Recording merge_files(std::vector<DataFile> files, const std::vector<DataSpec>& specs,
                      const Channels& channels);

}  // namespace hindsight
