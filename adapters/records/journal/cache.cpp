#include "adapters/records/journal/cache.hpp"

#include <chrono>

#include "adapters/system/process.hpp"
#include "adapters/system/whole_files.hpp"
#include "engine/optimiser/internal.hpp"

namespace dither::detail {
namespace {

/// A replay that is quicker than this is not worth a file. Clocks decide only when one is written.
constexpr auto quick_replay = std::chrono::milliseconds(2);

FileStamp required_stamp(const std::filesystem::path& path) {
  if (const std::optional<FileStamp> stamp = stamp_of(path)) return *stamp;
  throw Error("io", "cannot find " + path.string());
}

void persist_playback(Playback& playback, Snapshot& kept) {
  kept(playback.method, playback.closed, playback.difference, playback.seconds_running,
       playback.last_time, playback.recent, playback.is_paused, playback.found);
  Internals::persist(playback.optimiser, kept);
}

}  // namespace

JournalCache::JournalCache(const std::filesystem::path& journal)
    : journal_(absolute(journal)), path_(std::filesystem::path(journal_) += ".cache") {}

std::uint32_t JournalCache::crc_of_journal(std::uint32_t crc, std::uint64_t from,
                                           std::uint64_t to) const {
  constexpr std::uint64_t piece = 1 << 18;
  const File file(journal_, File::Mode::read);
  for (std::string bytes; from < to; from += bytes.size()) {
    bytes.resize(std::min(piece, to - from));
    file.read_at(from, bytes);
    crc = crc_of(crc, bytes);
  }
  return crc;
}

std::string_view JournalCache::load(std::string& contents) try {
  constexpr std::size_t frame = sizeof(FileStamp) + sizeof(Origin) + sizeof(std::uint64_t);
  // The snapshot is trusted as memory is, so it must be our own.
  const File file(path_, File::Mode::read_own);
  const auto size = static_cast<std::size_t>(file.stamp().size);
  if (size < frame) return {};
  FileStamp vouched{};
  Origin origin;
  contents.resize(frame);
  file.read_at(0, contents);
  Snapshot(std::string_view(contents))(vouched, origin);
  if (origin.program != required_stamp(program_path())) return {};

  contents.resize(size - sizeof(FileStamp));
  file.read_at(sizeof(FileStamp), contents);
  std::uint64_t crc = 0;
  const std::string_view sealed =
      std::string_view(contents).substr(0, contents.size() - sizeof crc);
  Snapshot(std::string_view(contents).substr(sealed.size()))(crc);
  if (crc != crc_of(0, sealed)) return {};
  // Something else has written to the journal, and may have done more than append.
  if (vouched != required_stamp(journal_) &&
      crc_of_journal(0, 0, origin.bytes) != origin.journal_crc)
    return {};
  origin_ = origin;
  return sealed.substr(sizeof(Origin));
} catch (const Error&) {
  return {};
}

Playback JournalCache::play(JournalReader& reader, const Study& study) {
  using Clock = std::chrono::steady_clock;
  auto began = Clock::now();
  std::string contents;
  const std::string_view snapshot = load(contents);
  Snapshot kept(snapshot);
  std::string revisions;
  if (!snapshot.empty()) kept(revisions);
  const auto checked = Clock::now();
  snapshot.empty() ? reader.read_ahead() : reader.assume(revisions);
  Playback playback(reader, study);
  began += Clock::now() - checked;  // That much is done with a cache or without.
  if (!snapshot.empty()) {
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
  FileStamp journal = required_stamp(journal_);
  const auto bytes = static_cast<std::uint64_t>(std::filesystem::file_size(journal_));
  Origin origin{
      required_stamp(program_path()), bytes, reader.lines().number(), reader.records(),
      crc_of_journal(static_cast<std::uint32_t>(origin_.journal_crc), origin_.bytes, bytes)};
  std::string contents;
  Snapshot kept(contents);
  std::string revisions = reader.revisions().lines();
  kept(journal, origin, revisions);
  persist_playback(playback, kept);
  std::uint64_t crc = crc_of(0, std::string_view(contents).substr(sizeof(FileStamp)));
  kept(crc);
  write_atomically(path_, contents);
  origin_ = origin;
} catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): the next command replays
}

void JournalCache::vouch() const try {
  if (origin_.bytes == 0) return;
  const FileStamp journal = required_stamp(journal_);
  File(path_, File::Mode::amend_own)
      .write({reinterpret_cast<const char*>(&journal), sizeof journal});
} catch (const Error&) {  // NOLINT(bugprone-empty-catch): the next command checks the journal
}

}  // namespace dither::detail
