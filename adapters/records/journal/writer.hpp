#pragma once

#include <filesystem>
#include <functional>
#include <optional>
#include <span>
#include <string>

#include "adapters/records/journal/record.hpp"
#include "adapters/system/file.hpp"
#include "engine/optimiser/internal.hpp"

namespace dither::detail {

/// Appends records. They gather in memory until write() or commit().
class JournalWriter {
 public:
  /// Opens or creates the file, and holds its lock until it is destroyed or the process dies. It
  /// waits its turn behind a writer that is not `lasting`, and throws Error ("locked") at one that
  /// is.
  JournalWriter(const std::filesystem::path& path, bool sync, bool lasting);

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }

  /// Goes on after `records` whole records, cutting off a torn one that follows them.
  void continue_after(std::uint64_t records, bool torn);

  void header(const Study& study, std::span<const Observation> earlier);
  void ask(const Pair& pair, const Vector& context = {});
  void tell(PairId id, const Reading* plus, const Reading* minus);
  void fail(PairId id, std::string_view reason);
  void skip(PairId id, std::optional<Side> side, std::string_view reason);
  void trip(const Trip& fired);
  void event(Happening happening, const Vector& setting);
  void resume(std::uint64_t budget, int method, bool bars);
  void end(const Result& result);
  void add(std::uint64_t number, const Observation& observation);
  void amend(PairId id, const Reading* plus, const Reading* minus);
  void withdraw(PairId id);
  void withdraw_addition(std::uint64_t number);
  void change(const Study& study, const Vector& estimate);

  /// Hands the records to the system, so that they outlive the process.
  void write();
  /// Also waits for the disk, if anything but asks is new: those can be worked out again.
  void commit();
  [[nodiscard]] bool needs_sync() const { return sync_ && precious_; }

  /// commit()'s wait in parts, after a write(). Another thread may call the function, while more is
  /// recorded; what it returns goes to end_sync().
  [[nodiscard]] std::function<std::error_code()> begin_sync();
  void end_sync(std::error_code error);

 private:
  void begin(std::string_view type, PairId id = 0);
  void add_list(std::string_view key, const Vector& values);
  void add_members(const Json& object);
  void append_values(std::span<const double> values);
  void append_details(const Reading& reading);
  void add_reading(std::string_view key, const Reading& reading);
  void add_sides(const Reading* plus, const Reading* minus);
  void seal();
  [[nodiscard]] bool is_in_place() const;
  [[noreturn]] void give_up_lost_file();
  [[nodiscard]] std::string rescue() const;

  std::filesystem::path path_;
  File file_;
  FileStamp left_;  ///< As the last write left it.
  bool sync_;
  std::string buffer_;
  std::size_t record_begin_ = 0;
  std::uint64_t records_ = 0;
  bool precious_ = false;
  std::string failure_;  ///< After a failed write the end of the file is unknown, so all stop.
};

}  // namespace dither::detail
