#include "estimators/methods.hpp"

#include "estimators/exact/exact.hpp"
#include "estimators/horizon/horizon.hpp"
#include "estimators/kalman/kalman.hpp"
#include "estimators/sampling/sampling.hpp"

namespace hindsight {
namespace {

struct Method {
  std::string name;
  // Checks its own options, starting with Options::allow_only.
  std::unique_ptr<Estimator> (*make)(const ModelPtr&, const Options&);
};

template <auto factory>
std::unique_ptr<Estimator> make(const ModelPtr& model, const Options& options) {
  return factory(model, options);
}

const std::vector<Method>& methods() {
  static const std::vector<Method> table = {
      {"ekf", make<make_ekf>},  //
      {"clipped-ekf", make<make_clipped_ekf>},
      {"cekf", make<make_cekf>},
      {"ukf", make<make_ukf>},
      {"enkf", make<make_enkf>},
      {"particle", make<make_particle>},
      {"mhe", make_mhe},
      {"batch", make_batch},
      {"exact", make<make_exact>},
  };
  return table;
}

}  // namespace

std::vector<std::string> method_names() {
  std::vector<std::string> names;
  for (const Method& method : methods()) names.push_back(method.name);
  return names;
}

std::unique_ptr<Estimator> make_estimator(const Text& method, const ModelPtr& model,
                                          const Options& options) {
  for (const Method& known : methods()) {
    if (known.name == method.text) return known.make(model, options);
  }
  throw InputError(method.source, "there is no method '" + method.text + "'." +
                                      suggestion(method.text, method_names()) +
                                      " The methods are: " + list_names(method_names()) + ".");
}

}  // namespace hindsight
