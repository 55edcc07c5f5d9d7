#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

namespace dither::detail {

/// Owns a file descriptor.
class Descriptor {
 public:
  explicit Descriptor(int fd = -1) : fd_(fd) {}
  Descriptor(Descriptor&& other) noexcept : fd_(other.release()) {}
  Descriptor& operator=(Descriptor other) noexcept {
    std::swap(fd_, other.fd_);
    return *this;
  }
  ~Descriptor();

  [[nodiscard]] int get() const { return fd_; }
  int release() { return std::exchange(fd_, -1); }
  explicit operator bool() const { return fd_ >= 0; }

 private:
  int fd_;
};

/// Throws Error(code) saying "`action` `path`: " and the text of errno.
[[noreturn]] void throw_errno(const char* code, std::string_view action,
                              const std::filesystem::path& path);

/// Throws "bad-path" if it cannot be opened.
Descriptor open_file(const std::filesystem::path& path, int flags);

void write_all(int fd, std::string_view bytes, const std::filesystem::path& name);

/// For a thread whose work is only watched, so that it gives way to those that run the study.
void lower_thread_priority();

/// Makes a new file's name outlast a power cut.
void sync_folder_of(const std::filesystem::path& path);

/// Readers see the old file or the new one, never a part.
void write_atomically(const std::filesystem::path& path, std::string_view bytes);

/// The same, and the new one outlasts a power cut.
void write_durably(const std::filesystem::path& path, std::string_view bytes);

/// A new empty file in the temporary folder, removed with this object.
class TemporaryFile {
 public:
  explicit TemporaryFile(std::string_view content = {});
  TemporaryFile(const TemporaryFile&) = delete;
  TemporaryFile& operator=(const TemporaryFile&) = delete;
  ~TemporaryFile();

  [[nodiscard]] const std::string& path() const { return path_; }

 private:
  std::string path_;
};

}  // namespace dither::detail
