#pragma once

#include <chrono>
#include <cstdint>
#include <filesystem>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>

namespace dither::detail {

/// From UTF-8, which a path's own constructor does not take on Windows. string() gives it back.
inline std::filesystem::path as_path(std::string_view name) {
  return std::u8string(name.begin(), name.end());
}

/// Changes whenever a file does.
struct FileStamp {
  [[nodiscard]] bool is_same_file(const FileStamp& other) const {
    return device == other.device && serial == other.serial;
  }
  bool operator==(const FileStamp&) const = default;

  std::uint64_t device = 0, serial = 0, size = 0, changed = 0;
};

/// Unset if there is no such file.
std::optional<FileStamp> stamp_of(const std::filesystem::path& path);

enum class Stream : std::uint8_t { input, output, error };

/// An open file, pipe or terminal. What fails throws Error, with the file's name and the cause.
class File {
 public:
  enum class Mode : std::uint8_t {
    read,
    read_own,   ///< Refuses a link, and a file that another user made.
    amend_own,  ///< The same, for writing.
    append,     ///< Reads too. This and the rest create the file if need be.
    update,
    overwrite,
    create_private  ///< Refuses a file that exists.
  };

  /// Who has a file's lock.
  enum class Holder : std::uint8_t { us, brief, lasting };

  File() = default;
  File(const std::filesystem::path& path, Mode mode);
  explicit File(Stream stream);
  File(File&& other) noexcept { swap(other); }
  File& operator=(File other) noexcept {
    swap(other);
    return *this;
  }
  ~File();

  explicit operator bool() const { return handle_ != no_handle; }
  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] bool is_regular() const { return is_regular_; }
  [[nodiscard]] FileStamp stamp() const;

  /// Never blocks. Unset if nothing has come yet, and 0 at the end.
  [[nodiscard]] std::optional<std::size_t> read(std::span<char> bytes) const;
  /// Returns once there may be more to read, or when a signal arrives.
  void wait_for_input(std::chrono::milliseconds longest) const;
  /// Fills `bytes`, or throws.
  void read_at(std::uint64_t offset, std::span<char> bytes) const;
  void seek(std::uint64_t offset) const;

  void write(std::string_view bytes) const;
  void truncate(std::uint64_t size) const;
  /// Waits for the disk. Another thread may write meanwhile.
  [[nodiscard]] std::error_code sync() const;

  /// The lock lasts until the file is closed or the process dies.
  [[nodiscard]] Holder try_lock(bool lasting) const;

 private:
  static constexpr std::intptr_t no_handle = -1;

  void swap(File& other) noexcept {
    std::swap(handle_, other.handle_);
    std::swap(name_, other.name_);
    std::swap(mode_, other.mode_);
    std::swap(is_regular_, other.is_regular_);
  }

  std::intptr_t handle_ = no_handle;
  std::string name_;
  Mode mode_ = Mode::read;
  bool is_regular_ = false;
};

inline const char* name_of(Stream stream) {
  if (stream == Stream::input) return "standard input";
  return stream == Stream::output ? "standard output" : "standard error";
}

/// Throws Error(code), saying "`action` `name`: " and what the system's last call failed of.
[[noreturn]] void throw_system_error(const char* code, std::string_view action,
                                     std::string_view name);

/// Makes a new file's name outlast a power cut.
void sync_folder_of(const std::filesystem::path& path);

/// Gives `from` the name `to`, in one step.
void move_over(const std::filesystem::path& from, const std::filesystem::path& to, bool sync);

}  // namespace dither::detail
