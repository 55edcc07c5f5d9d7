#include <random>

#include "adapters/formats/text/line_reader.hpp"
#include "adapters/formats/text/named_reading.hpp"
#include "adapters/formats/text/numbers.hpp"
#include "adapters/formats/text/reading_form.hpp"
#include "adapters/safety/faults.hpp"
#include "adapters/safety/safety_keys.hpp"
#include "adapters/safety/source_device.hpp"
#include "adapters/sources/file/exchange_format.hpp"
#include "adapters/sources/kind/source_kind.hpp"
#include "adapters/system/waiting.hpp"
#include "adapters/system/whole_files.hpp"
#include "engine/optimiser/internal.hpp"

namespace dither::detail {
namespace {

namespace fs = std::filesystem;
using namespace std::chrono_literals;
constexpr std::size_t largest_answer = 1 << 20;
using Answer = std::map<std::string, std::string>;

/// Writes a request file and waits for an answer file.
///
/// M-LOOP's answers do not say which request they are for. So a marker file records that a request
/// was taken and is still owed its answer, and that answer is waited out before the next request.
class FileSource final : public Source {
 public:
  FileSource(FileOptions options, const Study& study)
      : options_(std::move(options)),
        study_(study),
        numbered_(options_.format == FileOptions::Format::numbered),
        owed_(options_.answer.parent_path() /
              as_path(concat(".", options_.answer.filename().string(), ".owed"))),
        form_(study),
        number_(std::random_device()() % 1'000'000'000) {}

  [[nodiscard]] Traits traits() const override { return {.drifts = true}; }

  asio::awaitable<Reading> measure(const Probe& probe) override {
    withdraw();
    if (asked_at_ || fs::exists(owed_)) overdue_ = asked_;
    if (fs::exists(owed_)) co_await wait_out_late_answer();
    set_aside_stale_answer();
    if (!numbered_) write_atomically(owed_, "");
    write_atomically(options_.request, numbered_ ? numbered_request(++number_, probe, study_)
                                                 : mloop_request(probe.setting));
    asked_at_ = std::chrono::steady_clock::now();
    asked_ = probe.setting;
    Answer answer;
    co_await in_time(options_.timeout, await_answer(probe, answer));
    fs::remove(options_.answer);
    fs::remove(owed_);
    asked_at_.reset();
    says_bad_or_not_ = answer.contains("bad") && !is_marked_bad(answer);
    co_return reading_of(answer);
  }

  asio::awaitable<void> close(const Vector* /*answer*/) override {
    withdraw();
    co_return;
  }

 private:
  asio::awaitable<void> await_answer(const Probe& probe, Answer& answer) {
    is_move_ = probe.move_only;
    for (co_await read_answer(answer); is_stale(answer); co_await read_answer(answer)) {
      set_aside_stale_answer();
    }
  }

  [[nodiscard]] Reading pick(const Answer& answer) const {
    ReadingForm::Members members;
    for (const auto& [name, text] : answer) {
      const bool is_formality =
          name == "bad" || name == "request" || name == "id" || name == "side" || name == "params";
      if (!is_formality || form_.find(name) != nullptr) members.emplace_back(name, text);
    }
    return form_.pick(members, ReadingForm::Teller::source, asked_);
  }

  [[nodiscard]] Reading reading_of(const Answer& answer) const {
    if (!is_marked_bad(answer)) return pick(answer);
    Reading reading = what_there_is(answer);
    reading.loss = NAN;
    throw FailedReading("the rig answered bad = True", reading);
  }

  [[nodiscard]] Reading what_there_is(const Answer& answer) const try {
    return pick(answer);
  } catch (const FailedReading& failed) {
    return failed.partial;
  }

  /// A request that the rig has not taken yet is owed nothing.
  void withdraw() {
    if (fs::remove(options_.request)) fs::remove(owed_);
  }

  asio::awaitable<void> wait_out_late_answer() {
    // The rig gets most of another timeout; after a restart, which has none to go by, ten seconds.
    Duration patience = 10s;
    if (asked_at_) patience = (std::chrono::steady_clock::now() - *asked_at_) * 3 / 4;
    Answer ignored;
    const bool came = co_await within(patience, read_answer(ignored));
    doubtful_ = !came;
    fs::remove(owed_);
  }

  bool is_stale(const Answer& answer) {
    if (numbered_) {
      const auto number = answer.find("request");
      return number == answer.end() || parse_number(number->second) != static_cast<double>(number_);
    }
    // While an answer may still be owed, one that comes before the request is taken is that one.
    return std::exchange(doubtful_, false) && request_was_waiting_;
  }

  /// An answer that is too late to be credited may still tell of a trip.
  void set_aside_stale_answer() const {
    const fs::path stale = fs::path(options_.answer) += ".stale";
    std::error_code absent;
    fs::rename(options_.answer, stale, absent);
    if (absent || !overdue_) return;
    std::optional<Trip> fired =
        tripped(study_, what_there_is(parse_answer(read_text(stale, largest_answer))));
    if (!fired) return;
    fired->setting = *overdue_;
    throw Tripped(std::move(*fired));
  }

  /// Waits until the answer has stopped changing: briefly if it looks whole, longer if it does not.
  asio::awaitable<void> read_answer(Answer& answer) {
    std::optional<std::string> seen;
    auto changed = std::chrono::steady_clock::now();
    for (;; co_await sleep_for(options_.poll)) {
      const bool waiting = fs::exists(options_.request);
      if (!fs::exists(options_.answer)) continue;
      if (!seen) request_was_waiting_ = waiting;
      std::string text = read_text(options_.answer, largest_answer);
      if (seen != text) {
        seen = std::move(text);
        changed = std::chrono::steady_clock::now();
        continue;
      }
      answer = parse_answer(text);
      if (std::chrono::steady_clock::now() - changed >=
          time_to_settle(answer, text.ends_with('\n')))
        co_return;
    }
  }

  /// A rig may write its answer a line at a time, with "bad" last.
  [[nodiscard]] Duration time_to_settle(const Answer& answer, bool ends_a_line) const {
    constexpr Duration if_values_lack = 5s;
    constexpr Duration if_cut_short = 1s;
    constexpr Duration for_another_line = 150ms;  // M-LOOP gives its users 100.
    const auto present = [&](const std::string& name) { return answer.contains(lower_case(name)); };
    const bool has_all = std::ranges::all_of(form_.told_names(), present);
    const bool is_enough = has_all || is_marked_bad(answer) || (numbered_ && is_move_);
    if (!is_enough || (numbered_ && !present("request") && !is_marked_bad(answer)))
      return if_values_lack;
    if (!ends_a_line || (has_all && says_bad_or_not_ && !present("bad"))) return if_cut_short;
    return has_all && present("bad") ? Duration() : for_another_line;
  }

  FileOptions options_;
  Study study_;
  Vector asked_;
  std::optional<Vector>
      overdue_;  ///< The last setting that got no answer; empty if from an earlier run.
  bool numbered_;
  fs::path owed_;
  ReadingForm form_;
  std::uint64_t number_;
  std::optional<std::chrono::steady_clock::time_point> asked_at_;
  bool doubtful_ = false, request_was_waiting_ = false;
  bool says_bad_or_not_ = false;  ///< The last answer said that it was not bad, so this one may.
  bool is_move_ = false;
};

FileOptions read_file_exchange(Section& section, const std::filesystem::path& folder) {
  FileOptions options;
  const bool numbered = section.choice("format", {"m-loop", "numbered"}) == 1;
  if (numbered) options.format = FileOptions::Format::numbered;
  std::string request = numbered ? "request.txt" : options.request.string();
  std::string answer = numbered ? "answer.txt" : options.answer.string();
  section.read("request", request);
  section.read("answer", answer);
  section.read("poll", options.poll);
  read_timeout(section, options.timeout);
  read_safety(section, options.safety);
  options.request = folder / as_path(request);
  options.answer = folder / as_path(answer);
  return options;
}

void check_file_exchange(const FileOptions& options, const Study& study, Findings& found) {
  check_one_go_safety(options.safety, study, found);
  if (options.request.lexically_normal() == options.answer.lexically_normal()) {
    found.mistake("answer", "the request and the answer need different files");
  }
  const auto is_named = [](const Parameter& one) { return !one.names.empty(); };
  if (options.format != FileOptions::Format::numbered &&
      std::ranges::any_of(study.parameters, is_named))
    found.mistake("format",
                  "M-LOOP's files hold only numbers; for names, set format = \"numbered\"");
  if (options.poll <= Duration()) found.mistake("poll", "poll must be above 0");
  for (const auto& [key, path] :
       {std::pair("request", options.request), {"answer", options.answer}}) {
    std::error_code ignored;
    if (fs::is_directory(fs::absolute(path).parent_path(), ignored)) continue;
    found.doubt(key, concat("the folder of ", path.string(), " does not exist"));
  }
}

}  // namespace

template <>
SourceKind<FileOptions> source_kind() {
  return {.name = "file",
          .read = read_file_exchange,
          .check = check_file_exchange,
          .make = [](const FileOptions& options, const Study& study) -> std::unique_ptr<Source> {
            auto source = std::make_unique<FileSource>(options, study);
            if (!asks_for_safety(options.safety, study)) return source;
            return under_safety(std::move(source), study, options.safety,
                                SafeSource::thread_for(study));
          },
          .reads_timeout = true};
}

}  // namespace dither::detail
