// A diagnosis as it is printed.
#pragma once

#include <string>

#include "analysis/diagnosis/diagnosis.hpp"

namespace hindsight {

std::string diagnosis_text(const diagnosis::Question& question, const diagnosis::Diagnosis& found);

}  // namespace hindsight
