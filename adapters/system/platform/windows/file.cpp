#include "adapters/system/file.hpp"

#include <algorithm>
#include <array>

#include "adapters/system/platform/windows/handle.hpp"
#include "dither/error.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

constexpr DWORD share_all = FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE;
constexpr std::size_t most_per_call = std::size_t{1} << 30;

HANDLE native(std::intptr_t handle) { return reinterpret_cast<HANDLE>(handle); }

std::uint64_t joined(DWORD high, DWORD low) { return std::uint64_t{high} << 32 | low; }

OVERLAPPED at_offset(std::uint64_t offset) {
  OVERLAPPED place{};
  place.Offset = static_cast<DWORD>(offset);
  place.OffsetHigh = static_cast<DWORD>(offset >> 32);
  return place;
}

std::optional<FileStamp> stamp_from(HANDLE handle) {
  BY_HANDLE_FILE_INFORMATION facts{};
  if (!::GetFileInformationByHandle(handle, &facts)) return std::nullopt;
  return FileStamp{
      facts.dwVolumeSerialNumber, joined(facts.nFileIndexHigh, facts.nFileIndexLow),
      joined(facts.nFileSizeHigh, facts.nFileSizeLow),
      joined(facts.ftLastWriteTime.dwHighDateTime, facts.ftLastWriteTime.dwLowDateTime)};
}

/// A pipe that has closed counts, so that a read can find its end.
bool has_input(HANDLE handle) {
  DWORD available = 0;
  if (::GetFileType(handle) != FILE_TYPE_PIPE) return true;
  return !::PeekNamedPipe(handle, nullptr, 0, nullptr, &available, nullptr) || available > 0;
}

}  // namespace

std::string error_text(DWORD error) {
  std::array<wchar_t, 512> text{};
  ::FormatMessageW(FORMAT_MESSAGE_FROM_SYSTEM | FORMAT_MESSAGE_IGNORE_INSERTS, nullptr, error, 0,
                   text.data(), text.size(), nullptr);
  std::string message = std::filesystem::path(text.data()).string();
  message.erase(message.find_last_not_of(". \r\n") + 1);
  return message.empty() ? concat("error ", error) : message;
}

void throw_system_error(const char* code, std::string_view action, std::string_view name) {
  const std::string cause = error_text(::GetLastError());
  throw Error(code, concat(action, " ", name, ": ", cause));
}

std::optional<FileStamp> stamp_of(const std::filesystem::path& path) {
  const Handle file = own(::CreateFileW(path.c_str(), FILE_READ_ATTRIBUTES, share_all, nullptr,
                                        OPEN_EXISTING, 0, nullptr));
  return file ? stamp_from(file.get()) : std::nullopt;
}

File::File(const std::filesystem::path& path, Mode mode) : name_(path.string()), mode_(mode) {
  constexpr auto by_mode =
      std::to_array<std::pair<DWORD, DWORD>>({{GENERIC_READ, OPEN_EXISTING},
                                              {GENERIC_READ, OPEN_EXISTING},
                                              {GENERIC_WRITE, OPEN_EXISTING},
                                              {GENERIC_READ | GENERIC_WRITE, OPEN_ALWAYS},
                                              {GENERIC_WRITE, OPEN_ALWAYS},
                                              {GENERIC_WRITE, CREATE_ALWAYS},
                                              {GENERIC_WRITE, CREATE_NEW}});
  const auto [access, creation] = by_mode.at(static_cast<std::size_t>(mode));
  const bool is_own = mode == Mode::read_own || mode == Mode::amend_own;
  HANDLE handle =
      ::CreateFileW(path.c_str(), access, share_all, nullptr, creation,
                    is_own ? FILE_FLAG_OPEN_REPARSE_POINT : FILE_ATTRIBUTE_NORMAL, nullptr);
  if (handle == INVALID_HANDLE_VALUE) throw_system_error("bad-path", "cannot open", name_);
  handle_ = reinterpret_cast<std::intptr_t>(handle);
  is_regular_ = ::GetFileType(handle) == FILE_TYPE_DISK;
}

File::File(Stream stream) : name_(name_of(stream)) {
  constexpr std::array standard{STD_INPUT_HANDLE, STD_OUTPUT_HANDLE, STD_ERROR_HANDLE};
  HANDLE copy = INVALID_HANDLE_VALUE;
  if (!::DuplicateHandle(::GetCurrentProcess(),
                         ::GetStdHandle(standard.at(static_cast<std::size_t>(stream))),
                         ::GetCurrentProcess(), &copy, 0, FALSE, DUPLICATE_SAME_ACCESS)) {
    return;
  }
  handle_ = reinterpret_cast<std::intptr_t>(copy);
  is_regular_ = ::GetFileType(copy) == FILE_TYPE_DISK;
}

File::~File() {
  if (*this) ::CloseHandle(native(handle_));
}

FileStamp File::stamp() const {
  if (const std::optional<FileStamp> found = stamp_from(native(handle_))) return *found;
  throw_system_error("io", "cannot examine", name_);
}

std::optional<std::size_t> File::read(std::span<char> bytes) const {
  if (!is_regular_ && !has_input(native(handle_))) return std::nullopt;
  DWORD count = 0;
  const auto size = static_cast<DWORD>(std::min(bytes.size(), most_per_call));
  if (::ReadFile(native(handle_), bytes.data(), size, &count, nullptr)) return count;
  const DWORD error = ::GetLastError();
  if (error == ERROR_BROKEN_PIPE || error == ERROR_HANDLE_EOF) return 0;
  if (error == ERROR_OPERATION_ABORTED) return std::nullopt;
  throw_system_error("bad-path", "cannot read", name_);
}

// A pipe cannot be waited on. A reply is often only a moment away, so it is not slept on at once.
void File::wait_for_input(std::chrono::milliseconds longest) const {
  constexpr auto eager = std::chrono::milliseconds(2);
  if (is_regular_) return ::Sleep(static_cast<DWORD>(longest.count()));
  const auto began = std::chrono::steady_clock::now();
  for (auto now = began; now < began + longest && !has_input(native(handle_));
       now = std::chrono::steady_clock::now()) {
    ::Sleep(now < began + eager ? 0 : 1);
  }
}

void File::read_at(std::uint64_t offset, std::span<char> bytes) const {
  for (DWORD count = 0; !bytes.empty(); offset += count, bytes = bytes.subspan(count)) {
    OVERLAPPED place = at_offset(offset);
    const auto size = static_cast<DWORD>(std::min(bytes.size(), most_per_call));
    if (!::ReadFile(native(handle_), bytes.data(), size, &count, &place)) {
      throw_system_error("io", "cannot read", name_);
    }
    if (count == 0) throw Error("io", name_ + " ends early");
  }
}

void File::seek(std::uint64_t offset) const {
  LARGE_INTEGER place{};
  place.QuadPart = static_cast<LONGLONG>(offset);
  if (::SetFilePointerEx(native(handle_), place, nullptr, FILE_BEGIN)) return;
  throw_system_error("io", "cannot seek in", name_);
}

void File::write(std::string_view bytes) const {
  for (DWORD count = 0; !bytes.empty(); bytes.remove_prefix(count)) {
    OVERLAPPED end = at_offset(~std::uint64_t{0});
    const auto size = static_cast<DWORD>(std::min(bytes.size(), most_per_call));
    if (!::WriteFile(native(handle_), bytes.data(), size, &count,
                     mode_ == Mode::append ? &end : nullptr)) {
      throw_system_error("io", "cannot write to", name_);
    }
  }
}

void File::truncate(std::uint64_t size) const {
  seek(size);
  if (!::SetEndOfFile(native(handle_))) throw_system_error("io", "cannot shorten", name_);
}

std::error_code File::sync() const {
  if (::FlushFileBuffers(native(handle_))) return {};
  return {static_cast<int>(::GetLastError()), std::system_category()};
}

// A locked range cannot be read by others, so these bytes lie beyond the end of any journal.
File::Holder File::try_lock(bool lasting) const {
  constexpr std::uint64_t lock_byte = std::uint64_t{1} << 62;
  constexpr std::uint64_t lasting_byte = lock_byte + 1;
  const auto lock = [this](std::uint64_t offset, DWORD flags) {
    OVERLAPPED place = at_offset(offset);
    return ::LockFileEx(native(handle_), flags, 0, 1, 0, &place) != FALSE;
  };
  if (lock(lock_byte, LOCKFILE_EXCLUSIVE_LOCK | LOCKFILE_FAIL_IMMEDIATELY)) {
    if (lasting) lock(lasting_byte, LOCKFILE_EXCLUSIVE_LOCK);
    return Holder::us;
  }
  if (::GetLastError() != ERROR_LOCK_VIOLATION) throw_system_error("io", "cannot lock", name_);
  if (!lock(lasting_byte, LOCKFILE_FAIL_IMMEDIATELY)) return Holder::lasting;
  OVERLAPPED place = at_offset(lasting_byte);
  ::UnlockFileEx(native(handle_), 0, 1, 0, &place);
  return Holder::brief;
}

// NTFS commits a file's name along with the file's own flush.
void sync_folder_of(const std::filesystem::path& /*path*/) {}

void move_over(const std::filesystem::path& from, const std::filesystem::path& to, bool sync) {
  // A reader or a virus scanner that has the old file open holds the move up for a moment.
  constexpr int most_tries = 50;
  constexpr DWORD pause_ms = 10;
  const DWORD flags = MOVEFILE_REPLACE_EXISTING | (sync ? MOVEFILE_WRITE_THROUGH : 0);
  for (int tries = 1; !::MoveFileExW(from.c_str(), to.c_str(), flags); ++tries) {
    const DWORD error = ::GetLastError();
    if (tries == most_tries || (error != ERROR_SHARING_VIOLATION && error != ERROR_ACCESS_DENIED)) {
      ::DeleteFileW(from.c_str());
      ::SetLastError(error);
      throw_system_error("bad-path", "cannot write", to.string());
    }
    ::Sleep(pause_ms);
  }
}

}  // namespace dither::detail
