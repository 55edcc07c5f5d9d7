#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "adapters/formats/text/line_reader.hpp"
#include "dither/source_options.hpp"
#include "dither/study.hpp"

namespace dither::detail {

/// One measurement as a log has it.
struct Logged {
  std::optional<PairId> id;
  std::optional<Side> side;
  bool failed = false;
  Reading reading;
  Vector setting;    ///< NaN for each parameter that the log does not hold.
  Vector tolerance;  ///< Half a unit in each setting's last printed place.
  std::optional<double> time;
  std::string place;
  bool skipped = false;  ///< The setting could not be measured, and the run went on.
  bool is_lone = false;  ///< It is of no pair: it was added, or came from a warm start.
  bool has_gaps =
      false;  ///< It has failed only in that some cells are empty; the rest can be used.
  std::string stranger{};  ///< Says so if it has a name that the study lacks. It has then failed.
};

/// If the row `has_gaps`, takes them for values that are missing, so that it has not failed.
void accept_gaps(Logged& logged);

/// The measurements of a table or a journal, one by one, matched to a study's names.
class Log {
 public:
  Log() = default;
  Log(const Log&) = delete;
  Log& operator=(const Log&) = delete;
  virtual ~Log() = default;

  /// Appends the measurements of the next row or record, if it has any.
  virtual Pull pull(std::vector<Logged>& out) = 0;
  /// For a caller that stops early: says what has been left out so far.
  virtual void conclude() {}
  [[nodiscard]] virtual const LineReader& lines() const = 0;
};

/// `study` must outlive the log. Each says through `options` what it took for what.
/// With `keeps_notes`, a table's other columns become the readings' notes.
std::unique_ptr<Log> table_log(LineReader lines, const Study& study, const TableOptions& options,
                               bool keeps_notes = false);
std::unique_ptr<Log> journal_log(LineReader lines, const Study& study, const TableOptions& options);

/// A reading for each move of the options' log of settings, made of the samples that follow it. A
/// move that has none has failed.
std::unique_ptr<Log> two_logs(LineReader samples, const Study& study, const TableOptions& options);

/// Takes `lines` and returns the right kind of log, or null until its first line has arrived.
std::unique_ptr<Log> open_log(LineReader& lines, const Study& study, const TableOptions& options);

}  // namespace dither::detail
