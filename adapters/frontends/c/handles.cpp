#include "adapters/frontends/c/handles.hpp"

#include <cfenv>
#include <map>

namespace dither::detail::c {
namespace {

struct OpenRun {
  OpenRun(Study study, const SessionOptions& options)
      : session(std::in_place, std::move(study), options) {}

  std::mutex mutex;
  std::optional<SessionCore> session;  ///< Unset once it is closed, though a caller may still wait.
  std::string error;
};

struct OpenRuns {
  std::mutex mutex;
  std::map<dither_handle, std::shared_ptr<OpenRun>> by_handle;
  dither_handle latest = 0;
};

OpenRuns& open_runs() {
  static OpenRuns runs;
  return runs;
}

[[noreturn]] void refuse_handle(dither_handle run) {
  throw Error("bad-argument", concat("the handle ", run, " is not open"));
}

std::shared_ptr<OpenRun> find_run(dither_handle run) {
  const std::scoped_lock lock(open_runs().mutex);
  const auto found = open_runs().by_handle.find(run);
  if (found == open_runs().by_handle.end()) refuse_handle(run);
  return found->second;
}

std::string& thread_error() {
  thread_local std::string message;
  return message;
}

std::int32_t code_of(const std::string& name) {
  static const std::map<std::string, std::int32_t> codes{{"bad-argument", DITHER_BAD_ARGUMENT},
                                                         {"bad-request", DITHER_BAD_ARGUMENT},
                                                         {"bad-study", DITHER_BAD_STUDY},
                                                         {"bad-file", DITHER_BAD_STUDY},
                                                         {"bad-reading", DITHER_BAD_READING},
                                                         {"unknown-id", DITHER_UNKNOWN_ID},
                                                         {"already-told", DITHER_ALREADY_TOLD},
                                                         {"bad-journal", DITHER_BAD_JOURNAL},
                                                         {"no-journal", DITHER_BAD_JOURNAL},
                                                         {"study-changed", DITHER_STUDY_CHANGED},
                                                         {"locked", DITHER_LOCKED},
                                                         {"io", DITHER_IO},
                                                         {"bad-path", DITHER_IO},
                                                         {"too-short", DITHER_TOO_SHORT}};
  const auto found = codes.find(name);
  return found != codes.end() ? found->second : DITHER_FAILED;
}

/// A host may round another way, or trap on infinities as Pascal's does. The engine needs neither.
class UsualArithmetic {
 public:
  UsualArithmetic() {
    std::fegetenv(&host_);
    std::fesetenv(FE_DFL_ENV);  // NOLINT(*-int-to-ptr)
  }
  UsualArithmetic(const UsualArithmetic&) = delete;
  UsualArithmetic& operator=(const UsualArithmetic&) = delete;
  ~UsualArithmetic() { std::fesetenv(&host_); }

 private:
  std::fenv_t host_{};
};

}  // namespace

std::int32_t guarded(const std::function<std::int32_t()>& action) noexcept try {
  const UsualArithmetic arithmetic;
  try {
    return action();
  } catch (const std::exception& error) {
    thread_error() = error.what();
    const auto* known = dynamic_cast<const Error*>(&error);
    return known != nullptr ? code_of(known->code()) : DITHER_FAILED;
  }
} catch (...) {
  return DITHER_FAILED;
}

std::int32_t with_session(dither_handle run,
                          const std::function<std::int32_t(SessionCore&)>& action) noexcept {
  const auto alone = [&] {
    const std::shared_ptr<OpenRun> open = find_run(run);
    const std::scoped_lock lock(open->mutex);
    if (!open->session) refuse_handle(run);
    try {
      const std::int32_t code = action(*open->session);
      open->session->commit();
      return code;
    } catch (const std::exception& error) {
      open->error = error.what();
      throw;
    }
  };
  return guarded(std::cref(alone));
}

dither_handle open_handle(Study study, const SessionOptions& options,
                          std::vector<std::string> notices) {
  auto open = std::make_shared<OpenRun>(std::move(study), options);
  if (auto& session = open->session) {
    std::vector<std::string>& own = session->notices;
    own.insert(own.begin(), notices.begin(), notices.end());
    if (session->resumed && session->optimiser.done()) {
      own.emplace_back("the journal holds a run that is over");
    }
  }
  const std::scoped_lock lock(open_runs().mutex);
  open_runs().by_handle[++open_runs().latest] = std::move(open);
  return open_runs().latest;
}

void close_handle(dither_handle run) {
  const std::shared_ptr<OpenRun> open = find_run(run);
  {
    const std::scoped_lock lock(open_runs().mutex);
    open_runs().by_handle.erase(run);
  }
  const std::scoped_lock lock(open->mutex);
  open->session.reset();
}

const std::string& last_error() { return thread_error(); }

std::string last_error_of(dither_handle run) {
  const std::shared_ptr<OpenRun> open = find_run(run);
  const std::scoped_lock lock(open->mutex);
  return open->error;
}

}  // namespace dither::detail::c
