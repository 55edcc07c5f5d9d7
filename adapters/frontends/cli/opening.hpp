#pragma once

#include <filesystem>
#include <memory>

#include "adapters/frontends/cli/arguments.hpp"
#include "adapters/frontends/dashboard/dashboard.hpp"
#include "adapters/running/network/desk.hpp"
#include "adapters/system/whole_files.hpp"
#include "dither/session.hpp"
#include "dither/study_file.hpp"

// What the commands do before their own work: read the study, and open its journal.
namespace dither::detail::cli {

/// Empty with --no-journal.
std::filesystem::path journal_path(const Arguments& arguments);

/// The study of `journal`, if that is a journal that has been begun: as it began, or as it now is.
std::optional<Study> recorded_study(const std::filesystem::path& journal, bool is_latest = false);

/// Prints its warnings. A start that was read from the rig comes from `journal`, if it is begun.
StudyFile open_study(const Arguments& arguments, const std::filesystem::path& journal);

/// Throws if the study has no [source].
SourceOptions& source_of(StudyFile& file, const Arguments& arguments);

/// Throws if the start is still to be read from the rig.
void require_known_start(const SourceOptions& options, const std::filesystem::path& journal);
/// With --resume, a rig is believed even if it is not where the last run left it.
void trust_origin_if_asked(Source& source, const Arguments& arguments);

/// Of --listen or --connect, with its token.
Address address_of(const Arguments& arguments);

/// How to read a log for this study.
TableOptions table_options(const Arguments& arguments, const Study& study);

/// Reads the warm start, unless the journal is begun and so has its own.
SessionOptions session_options(const Arguments& arguments, const Study& study,
                               const std::filesystem::path& journal);

/// The session of `run` or `serve`, with its dashboard.
class LiveRun {
 public:
  LiveRun(const Arguments& arguments, const Study& study);

  Session& session() { return session_; }
  [[nodiscard]] const Study& study() const { return session_.optimiser().study(); }

  /// Opens a desk for the operator, at `where` if that is given.
  Attendant attendant(const Address& where = {"", ""});
  /// For a server, which is its own desk.
  void announce(const Address& server);

 private:
  std::unique_ptr<TemporaryFile> stand_in_;  ///< The dashboard reads a journal, so it needs one.
  std::filesystem::path journal_;
  std::unique_ptr<Dashboard> dashboard_;
  Session session_;
  std::optional<DeskSign> sign_;
};

}  // namespace dither::detail::cli
