// The system's C compiler, and the CPU that it builds for.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

namespace hindsight {

struct Toolchain {
  // Looks at the environment and the PATH, and starts no process.
  static Toolchain detect();

  std::filesystem::path compiler;  // Empty if there is none.
  bool declined = false;           // The user asked for the interpreter.
  std::string compiler_identity;   // Changes when the compiler does.
  std::string cpu;
  std::string target_identity;  // Equal on machines that can run each other's objects alike.

  // Builds a shared object. Returns what went wrong, or "" on success. No shell is involved.
  std::string build(const std::filesystem::path& source, const std::filesystem::path& object) const;
};

}  // namespace hindsight
