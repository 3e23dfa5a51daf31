// The rows that each run adds to the result files. docs/results.md gives the columns.
#pragma once

#include <cstdint>
#include <string>

#include "src/study/layout.hpp"
#include "src/study/tally.hpp"

namespace hindsight {

// Empty for a file that this job does not have.
RowTexts row_headers(const ResultLayout& layout);

struct RunRows {
  const ResultLayout& layout;
  std::int64_t run;
  RowTexts& rows;

  void add_samples(const Record& record) const;
  void add_estimator(const std::string& name, const Trace& trace, const RunScore& score) const;
  void add_plant_failure() const;
};

}  // namespace hindsight
