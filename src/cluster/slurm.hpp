// Slurm, through its own commands: the batch script of a study, sbatch and squeue.
//
// A result folder keeps the script, the logs and the number of its latest job in slurm/.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

namespace hindsight {

// What is empty or 0 is left to the cluster's defaults.
struct BatchRequest {
  std::string name;
  std::filesystem::path folder;  // Absolute.
  int nodes = 0;
  int tasks = 0;
  int tasks_per_node = 0;
  std::string time;
  std::string partition;
  std::string account;
  std::vector<std::string> directives;  // Further options of sbatch, such as --mem=4G.
  std::vector<std::string> modules;
  std::string launcher = "mpirun";
  int stop_ahead = 0;  // Seconds before the time limit; 0 chooses by the limit.
  int most_requeues = 100;
  std::vector<std::string> command;  // What each task runs.
};

// Throws InputError for a request that cannot work or cannot be written.
std::string batch_script(const BatchRequest& request);

// Stores and submits the script, and returns the job's number. Throws if sbatch refuses it.
std::string submit_script(const std::filesystem::path& folder, const std::string& script);

struct QueueEntry {
  std::string job;
  std::string state;      // As Slurm names it. Empty once the job has left the queue.
  std::string reason;     // Why it waits.
  std::string time_left;  // Until its limit.
  std::string trouble;    // Why squeue could not tell; then nothing else is known.
};

// Nothing if the folder was never submitted; Slurm is then not asked.
std::optional<QueueEntry> queue_entry(const std::filesystem::path& folder);

std::filesystem::path slurm_log(const std::filesystem::path& folder, const std::string& job);

}  // namespace hindsight
