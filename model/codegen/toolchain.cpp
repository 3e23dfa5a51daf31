#include "model/codegen/toolchain.hpp"

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cstdlib>
#include <cstring>
#include <fstream>
#include <sstream>

#ifdef __GLIBC__
#include <gnu/libc-version.h>
#endif

namespace hindsight {
namespace {

namespace fs = std::filesystem;

// Without -fno-builtin a sine and a cosine become one sincos, which has no vector form.
constexpr const char* kFlags =
    "-O2 -w -pipe -shared -fPIC -fopenmp-simd -fno-builtin -fno-math-errno -fno-trapping-math "
    "-ffp-contract=fast";
// Not every compiler knows these. Without the last two, GCC moves a call or a comparison into the
// condition that uses it, and then cannot vectorise the loop.
constexpr std::array kWishes = {"-march=native", "-fno-tree-sink", "-fno-tree-pre"};

fs::path find_program(const std::string& name) {
  if (name.find('/') != std::string::npos) {
    return access(name.c_str(), X_OK) == 0 ? fs::absolute(name) : fs::path();
  }
  const char* path = std::getenv("PATH");
  std::istringstream folders(path != nullptr ? path : "");
  for (std::string folder; std::getline(folders, folder, ':');) {
    fs::path candidate = fs::path(folder) / name;
    if (candidate.is_absolute() && access(candidate.c_str(), X_OK) == 0) return candidate;
  }
  return {};
}

void describe_cpu(Toolchain& toolchain) {
  std::ifstream info("/proc/cpuinfo");
  for (std::string line; std::getline(info, line) && !line.empty();) {
    const std::size_t colon = line.find(": ");
    if (colon == std::string::npos) continue;
    if (line.starts_with("model name")) toolchain.cpu = line.substr(colon + 2);
    for (const char* field : {"model", "flags", "Features", "CPU part", "cpu\t"}) {
      if (line.starts_with(field)) toolchain.target_identity += line;
    }
  }
#ifdef __GLIBC__
  toolchain.target_identity += gnu_get_libc_version();
#endif
  toolchain.target_identity += kFlags;
  for (const char* wish : kWishes) toolchain.target_identity += wish;
}

// Returns the first line of what a failed command printed, or "" if it succeeded.
std::string run(std::vector<std::string> words, const fs::path& log) {
  std::vector<char*> arguments;
  arguments.reserve(words.size() + 1);
  for (std::string& word : words) arguments.push_back(word.data());
  arguments.push_back(nullptr);
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_addopen(&actions, 0, "/dev/null", O_RDONLY, 0);
  posix_spawn_file_actions_addopen(&actions, 1, log.c_str(), O_WRONLY | O_CREAT | O_TRUNC, 0600);
  posix_spawn_file_actions_adddup2(&actions, 1, 2);
  // In its own process group, so that a signal that asks this job to stop does not fail the build.
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP);
  pid_t child = 0;
  const int error =
      posix_spawn(&child, arguments[0], &actions, &attributes, arguments.data(), environ);
  posix_spawnattr_destroy(&attributes);
  posix_spawn_file_actions_destroy(&actions);
  if (error != 0) return std::strerror(error);
  int status = -1;
  while (waitpid(child, &status, 0) < 0 && errno == EINTR) {
  }
  if (status == 0) return "";
  std::string line;
  std::getline(std::ifstream(log), line);
  return line.empty() ? "it ended without a message" : line;
}

}  // namespace

Toolchain Toolchain::detect() {
  Toolchain toolchain;
  describe_cpu(toolchain);
  const char* chosen = std::getenv("HINDSIGHT_CC");
  if (chosen != nullptr && *chosen != 0) {
    toolchain.declined = std::string(chosen) == "none";
    if (!toolchain.declined) toolchain.compiler = find_program(chosen);
  } else {
    for (const char* name : {"cc", "gcc", "clang"}) {
      if (toolchain.compiler.empty()) toolchain.compiler = find_program(name);
    }
  }
  std::error_code ignored;
  const fs::path file = fs::canonical(toolchain.compiler, ignored);
  toolchain.compiler_identity =
      file.string() + " " + std::to_string(fs::file_size(file, ignored)) + " " +
      std::to_string(fs::last_write_time(file, ignored).time_since_epoch().count());
  return toolchain;
}

std::string Toolchain::build(const fs::path& source, const fs::path& object) const {
  std::vector<std::string> words = {compiler.string()};
  std::istringstream flags(kFlags);
  for (std::string flag; flags >> flag;) words.push_back(flag);
  words.insert(words.end(), {source.string(), "-o", object.string(), "-lm"});
  words.insert(words.end(), kWishes.begin(), kWishes.end());
  const fs::path log = source.string() + ".log";
  for (std::size_t left = kWishes.size(); left > 0; --left, words.pop_back()) {
    if (run(words, log).empty()) return "";
  }
  return run(words, log);
}

}  // namespace hindsight
