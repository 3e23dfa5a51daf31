// What mpirun or srun has told this process, read without starting MPI.
#pragma once

namespace hindsight {

struct Launch {
  int rank = 0;
  int ranks = 1;
  bool offers_mpi = false;
};

Launch detect_launch();

// Every core has a rank of its own, so a library's threads could only get in the way.
void use_one_thread();

}  // namespace hindsight
