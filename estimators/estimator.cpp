#include "estimators/estimator.hpp"

#include <stdexcept>

namespace hindsight {

const Estimate& Estimator::smoothed(int /*step*/) {
  throw std::logic_error("smoothed() was called on an estimator that is no smoother");
}

Standing Estimator::judge(const Estimate& /*other*/) {
  throw std::logic_error("judge() was called on an estimator that is not exact");
}

}  // namespace hindsight
