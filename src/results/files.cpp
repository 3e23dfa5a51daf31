#include "src/results/files.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>
#include <xxhash.h>

#include <array>
#include <cctype>
#include <cerrno>
#include <cstring>
#include <fstream>
#include <stdexcept>

namespace hindsight {
namespace {

namespace fs = std::filesystem;

std::function<void()> write_guard;

[[noreturn]] void fail(const fs::path& path, int error) {
  const bool full = error == ENOSPC || error == EDQUOT || error == EFBIG;
  throw std::runtime_error("cannot write " + path.string() + ": " + std::strerror(error) + "." +
                           (full ? " Make room, then run the job again with --resume." : ""));
}

// Returns errno, or 0.
int write_bytes(const fs::path& path, int mode, std::string_view bytes, bool durably) {
  const int file = ::open(path.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC | mode, 0666);
  if (file < 0) return errno;
  int error = 0;
  while (!bytes.empty() && error == 0) {
    const ssize_t written = ::write(file, bytes.data(), bytes.size());
    if (written >= 0) {
      bytes.remove_prefix(static_cast<std::size_t>(written));
    } else if (errno != EINTR) {
      error = errno;
    }
  }
  // EINVAL is a file system that has no way to synchronise.
  if (error == 0 && durably && ::fdatasync(file) != 0 && errno != EINVAL) error = errno;
  if (::close(file) != 0 && error == 0) error = errno;
  return error;
}

}  // namespace

void guard_writes(std::function<void()> guard) { write_guard = std::move(guard); }

void confirm_writes() {
  if (write_guard) write_guard();
}

void write_atomically(const fs::path& path, std::string_view bytes, const fs::path& old_content) {
  const fs::path draft = path.string() + ".new";
  confirm_writes();
  int error = write_bytes(draft, O_TRUNC, bytes, true);
  confirm_writes();  // A disk can stall for long.
  if (error == 0 && !old_content.empty() && ::rename(path.c_str(), old_content.c_str()) != 0) {
    error = errno == ENOENT ? 0 : errno;
  }
  if (error == 0 && ::rename(draft.c_str(), path.c_str()) != 0) error = errno;
  if (error == 0) return;
  ::unlink(draft.c_str());
  fail(path, error);
}

void append_to_file(const fs::path& path, std::string_view bytes, bool durably) {
  confirm_writes();
  if (const int error = write_bytes(path, O_APPEND, bytes, durably)) fail(path, error);
}

std::optional<std::string> read_if_present(const fs::path& path) {
  std::ifstream file(path, std::ios::binary);
  if (!file) return std::nullopt;
  // A string that grows would at its peak take three times the size of the file.
  std::string bytes;
  std::error_code no_size;
  if (const std::uintmax_t size = fs::file_size(path, no_size); !no_size) bytes.reserve(size);
  for (std::array<char, 1 << 14> piece; file;) {
    file.read(piece.data(), piece.size());
    bytes.append(piece.data(), file.gcount());
  }
  return bytes;
}

std::string digest(std::string_view bytes) {
  const XXH128_hash_t hash = XXH3_128bits(bytes.data(), bytes.size());
  return fmt::format("{:016x}{:016x}", hash.high64, hash.low64);
}

std::string file_stem(std::string_view name) {
  constexpr std::size_t kLongest = 80;
  std::string stem;
  for (const char letter : name.substr(0, kLongest)) {
    const bool plain = std::isalnum(static_cast<unsigned char>(letter)) != 0;
    stem += plain || (letter == '-' && !stem.empty()) ? letter : '_';
  }
  return stem.empty() ? "_" : stem;
}

}  // namespace hindsight
