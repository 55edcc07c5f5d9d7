#pragma once

#include <memory>
#include <optional>

#include "adapters/formats/text/line_reader.hpp"
#include "adapters/records/journal/revisions.hpp"

namespace dither::detail {

class RecordParser;

/// Streams a journal's records, checking each one's checksum and place in the sequence.
/// Damage throws Error ("bad-journal") with its line; a torn last record is the end.
class JournalReader {
 public:
  explicit JournalReader(LineReader lines);
  JournalReader(JournalReader&& other) noexcept;
  JournalReader& operator=(JournalReader&& other) noexcept;
  ~JournalReader();

  /// `end` means that the file is empty, or was cut within its header.
  Pull pull_header();
  /// Blocks for the header, and throws if there is none.
  const Header& require_header();
  /// As the revisions known so far leave it.
  [[nodiscard]] const Header& header() const { return revisions_.header(); }

  /// Right after the header: finds the revisions, so that the records before them come restated.
  /// Without it, and from a pipe, each comes as news.
  void read_ahead();
  /// The same, from Revisions::lines().
  void assume(std::string_view revisions);
  [[nodiscard]] const Revisions& revisions() const { return revisions_; }
  /// Another reader, which has read the header and knows the same revisions.
  [[nodiscard]] JournalReader from_the_start() const;

  Pull pull();
  /// Blocks for the next record. Null at the end.
  const Record* next();
  /// Leaves out the first so many bytes, lines and records, which the caller knows already.
  void skip_to(std::uint64_t bytes, std::uint64_t lines, std::uint64_t records);
  [[nodiscard]] const Record& record() const { return record_; }

  [[nodiscard]] const LineReader& lines() const { return lines_; }
  [[nodiscard]] std::uint64_t records() const { return records_; }
  /// Says where a torn record was dropped; empty if none was.
  [[nodiscard]] const std::string& torn() const { return torn_; }

  [[noreturn]] void refuse(const std::string& cause) const;

 private:
  Pull pull_line();
  void read_header();
  void take_revision(std::string_view line);
  void revise();

  LineReader lines_;
  std::unique_ptr<RecordParser> parser_;
  Revisions revisions_;
  Eigen::Index size_ = 0;  ///< The number of parameters, as of the latest record.
  Record record_;
  std::uint64_t records_ = 0;
  std::string torn_;
};

/// Whether the first line that `lines` gives opens a journal. The line is left to be read.
Pull peek_journal(LineReader& lines, bool& is_journal);

/// A reader for `path`, if that is a regular file that opens as a journal does.
std::optional<JournalReader> open_if_journal(const std::filesystem::path& path);

}  // namespace dither::detail
