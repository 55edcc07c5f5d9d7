#pragma once

#include <cstdint>
#include <filesystem>

#include "adapters/records/journal/playback.hpp"

namespace dither::detail {

/// A snapshot of a run as of some record, in a file beside its journal, so that one short command
/// after another need not replay it all. The journal stays the only truth: a cache that is missing,
/// damaged, from another build or of other records is ignored, and one that cannot be written is
/// done without.
class JournalCache {
 public:
  explicit JournalCache(const std::filesystem::path& journal);

  /// Plays the whole journal, under `study` if that is its own. `reader` has pulled the header and
  /// no more.
  Playback play(JournalReader& reader, const Study& study);

  /// Right after play(): takes a new snapshot, if that would have been quicker than the replay.
  /// The caller holds the journal's lock.
  void renew(const JournalReader& reader, Playback& playback);
  /// Notes that the journal, as it now stands, has only been appended to. The same holds.
  void vouch() const;

 private:
  /// The file is the journal's stamp, this, the journal's revisions, and the snapshot.
  struct Origin {
    FileStamp program;
    std::uint64_t bytes = 0, lines = 0, records = 0;  ///< Of the journal, up to the snapshot.
    std::uint64_t journal_crc = 0;
  };

  /// The snapshot, if it is sound and of this journal; otherwise empty.
  std::string_view load(std::string& contents);
  /// Continues `crc` over a stretch of the journal. Throws if it has no such stretch.
  [[nodiscard]] std::uint32_t crc_of_journal(std::uint32_t crc, std::uint64_t from,
                                             std::uint64_t to) const;

  std::filesystem::path journal_, path_;
  Origin origin_;  ///< Of no bytes, unless the file is known to be good.
  bool is_stale_ = false;
};

}  // namespace dither::detail
