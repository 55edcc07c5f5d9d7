#include "adapters/records/journal/cache.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#include <chrono>

#include "engine/optimiser/internal.hpp"

namespace dither::detail {
namespace {

/// A replay that is quicker than this is not worth a file. Clocks decide only when one is written.
constexpr auto quick_replay = std::chrono::milliseconds(2);

std::uint64_t crc_of_bytes(std::uint64_t crc, std::string_view bytes) {
  return ::crc32_z(crc, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size());
}

void read_exactly(const Descriptor& file, std::uint64_t offset, std::string& bytes) {
  for (std::size_t done = 0; done < bytes.size();) {
    const ssize_t count =
        ::pread(file.get(), &bytes[done], bytes.size() - done, static_cast<off_t>(offset + done));
    if (count <= 0) throw Error("io", "the file ends early");
    done += static_cast<std::size_t>(count);
  }
}

void persist_playback(Playback& playback, Snapshot& kept) {
  kept(playback.method, playback.closed, playback.difference);
  Internals::persist(playback.optimiser, kept);
}

}  // namespace

JournalCache::JournalCache(const std::filesystem::path& journal)
    : journal_(absolute(journal)), path_(std::filesystem::path(journal_) += ".cache") {}

JournalCache::Stamp JournalCache::stamp_of(const std::filesystem::path& path) {
  struct stat status{};
  if (::stat(path.c_str(), &status) != 0) throw_errno("io", "cannot find", path);
  return {static_cast<std::int64_t>(status.st_ino), status.st_size, status.st_ctim.tv_sec,
          status.st_ctim.tv_nsec};
}

std::uint64_t JournalCache::crc_of_journal(std::uint64_t crc, std::uint64_t from,
                                           std::uint64_t to) const {
  constexpr std::uint64_t piece = 1 << 18;
  const Descriptor file = open_file(journal_, O_RDONLY);
  for (std::string bytes; from < to; from += bytes.size()) {
    bytes.resize(std::min(piece, to - from));
    read_exactly(file, from, bytes);
    crc = crc_of_bytes(crc, bytes);
  }
  return crc;
}

std::string_view JournalCache::load(std::string& contents) try {
  constexpr std::size_t frame = sizeof(Stamp) + sizeof(Origin) + sizeof(std::uint64_t);
  const Descriptor file = open_file(path_, O_RDONLY | O_NONBLOCK | O_NOFOLLOW);
  struct stat status{};
  // The snapshot is trusted as memory is, so it must be our own.
  if (::fstat(file.get(), &status) != 0 || !S_ISREG(status.st_mode) ||
      status.st_uid != ::geteuid() || static_cast<std::size_t>(status.st_size) < frame) {
    return {};
  }
  Stamp vouched{};
  Origin origin;
  contents.resize(frame);
  read_exactly(file, 0, contents);
  Snapshot(std::string_view(contents))(vouched, origin);
  if (origin.program != stamp_of("/proc/self/exe")) return {};

  contents.resize(static_cast<std::size_t>(status.st_size) - sizeof(Stamp));
  read_exactly(file, sizeof(Stamp), contents);
  std::uint64_t crc = 0;
  const std::string_view sealed =
      std::string_view(contents).substr(0, contents.size() - sizeof crc);
  Snapshot(std::string_view(contents).substr(sealed.size()))(crc);
  if (crc != crc_of_bytes(0, sealed)) return {};
  // Something else has written to the journal, and may have done more than append.
  if (vouched != stamp_of(journal_) && crc_of_journal(0, 0, origin.bytes) != origin.journal_crc)
    return {};
  origin_ = origin;
  return sealed.substr(sizeof(Origin));
} catch (const Error&) {
  return {};
}

Playback JournalCache::play(JournalReader& reader, const Study& study) {
  using Clock = std::chrono::steady_clock;
  Playback playback(reader, study);
  const auto began = Clock::now();
  std::string contents;
  if (const std::string_view snapshot = load(contents); !snapshot.empty()) {
    Snapshot kept(snapshot);
    persist_playback(playback, kept);
    reader.skip_to(origin_.bytes, origin_.lines, origin_.records);
  }
  const auto loaded = Clock::now();
  playback.apply_all(reader);
  is_stale_ = Clock::now() - loaded > quick_replay + (loaded - began);
  return playback;
}

void JournalCache::renew(const JournalReader& reader, Playback& playback) try {
  if (!is_stale_ || !reader.lines().terminated()) return;
  Stamp journal = stamp_of(journal_);
  const auto bytes = static_cast<std::uint64_t>(std::filesystem::file_size(journal_));
  Origin origin{stamp_of("/proc/self/exe"), bytes, reader.lines().number(), reader.records(),
                crc_of_journal(origin_.journal_crc, origin_.bytes, bytes)};
  std::string contents;
  Snapshot kept(contents);
  kept(journal, origin);
  persist_playback(playback, kept);
  std::uint64_t crc = crc_of_bytes(0, std::string_view(contents).substr(sizeof(Stamp)));
  kept(crc);
  write_atomically(path_, contents);
  origin_ = origin;
} catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): the next command replays
}

void JournalCache::vouch() const try {
  if (origin_.bytes == 0) return;
  const Stamp journal = stamp_of(journal_);
  const Descriptor file = open_file(path_, O_WRONLY | O_NONBLOCK | O_NOFOLLOW);
  write_all(file.get(), {reinterpret_cast<const char*>(journal.data()), sizeof journal}, path_);
} catch (const Error&) {  // NOLINT(bugprone-empty-catch): the next command checks the journal
}

}  // namespace dither::detail
