#include "src/cluster/launcher.hpp"

#include <dlfcn.h>
#include <unistd.h>

#include <cstdlib>
#include <initializer_list>

namespace hindsight {
namespace {

int setting(const char* name, int fallback) {
  const char* value = std::getenv(name);
  return value != nullptr ? static_cast<int>(std::strtol(value, nullptr, 10)) : fallback;
}

}  // namespace

Launch detect_launch() {
  if (const int ranks = setting("OMPI_COMM_WORLD_SIZE", 0); ranks > 0) {
    return {setting("OMPI_COMM_WORLD_RANK", 0), ranks, ranks > 1};
  }
  if (const int ranks = setting("PMI_SIZE", 0); ranks > 0) {
    return {setting("PMI_RANK", 0), ranks, ranks > 1};
  }
  // PMIx does not put the number of ranks into the environment, but srun does.
  const int tasks = setting("SLURM_STEP_NUM_TASKS", 0);
  if (const int rank = setting("PMIX_RANK", -1); rank >= 0) {
    return {rank, tasks > 0 ? tasks : 1, tasks != 1};
  }
  // A shell that srun opened hands these variables on, but what it starts is no task.
  if (tasks > 0 && setting("SLURM_TASK_PID", 0) == getpid()) {
    return {setting("SLURM_PROCID", 0), tasks, false};
  }
  return {};
}

void use_one_thread() {
  for (const char* name : {"OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"}) {
    setenv(name, "1", 1);
  }
  // A library that is already loaded has read its variable before main().
  for (const char* name : {"omp_set_num_threads", "openblas_set_num_threads", "MKL_Set_Num_Threads",
                           "flexiblas_set_num_threads"}) {
    if (void* set = dlsym(RTLD_DEFAULT, name)) reinterpret_cast<void (*)(int)>(set)(1);
  }
}

}  // namespace hindsight
