#include "adapters/sources/replay/replay_source.hpp"

#include <exception>
#include <set>

#include "adapters/formats/text/setting_text.hpp"
#include "adapters/records/logs/pacer.hpp"
#include "adapters/records/logs/pairing.hpp"
#include "adapters/sources/kind/source_kind.hpp"
#include "adapters/system/waiting.hpp"
#include "engine/optimiser/internal.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

/// Answers each probe from a log. With several pairs in flight, each waits for its turn in the
/// log, because the order of tells shapes the run.
class ReplaySource final : public Source {
 public:
  ReplaySource(ReplayOptions options, Study study, LineReader lines)
      : options_(std::move(options)), study_(std::move(study)), lines_(std::move(lines)) {
    if (!options_.table.settings.empty())
      throw Error("bad-table", "a source cannot replay two logs; load_observations() reads them");
    if (!options_.table.on_notice) options_.table.on_notice = options_.on_notice;
  }

  [[nodiscard]] Traits traits() const override { return {.concurrent = true, .costly = false}; }

  asio::awaitable<Reading> measure(const Probe& probe) override {
    const auto executor = co_await asio::this_coro::executor;
    Event& turn = turn_ ? *turn_ : turn_.emplace(executor);
    while (!has_next() || pairing_.ready.front().id != probe.id) {
      if (pairing_.ready.empty()) {
        co_await sleep_for(std::chrono::milliseconds(10));
      } else {
        co_await turn.wait();
      }
    }
    const std::optional<double> time = pairing_.ready.front().sides[1].time;
    if (options_.pace && !time) {
      stop(StopReason::error, "to keep its pace, a log needs a time column, in seconds");
    }
    if (options_.pace && time) co_await sleep_for(pacer_.due(*time) - Pacer::Clock::now());
    co_return answer(probe);
  }

  asio::awaitable<void> close(const Vector* /*answer*/) override {
    turn_.reset();
    if (log_) log_->conclude();
    if (ended_ && !pairing_.unpaired().empty()) {
      notify(pairing_.unpaired() + ": this reading has no partner");
    }
    co_return;
  }

 private:
  /// Reads on until a pair is ready. Returns false if the log has no more yet.
  bool has_next() {
    if (stop_) std::rethrow_exception(stop_);
    if (options_.until && completed_ >= *options_.until) {
      stop(StopReason::request, "the replay ends before the budget");
    }
    try {
      if (!log_) log_ = open_log(lines_, study_, options_.table);
      for (std::vector<Logged> batch; log_ && pairing_.ready.empty() && !ended_; batch.clear()) {
        const Pull pulled = log_->pull(batch);
        if (pulled == Pull::wait) break;
        ended_ = pulled == Pull::end;
        for (Logged& logged : batch) {
          if (!logged.stranger.empty())
            throw Error("bad-table", concat(logged.place, ": ", logged.stranger));
          if (!logged.is_lone) pairing_.add(std::move(logged));
        }
      }
    } catch (const Error& error) {
      stop(StopReason::error, error.what());
    }
    if (pairing_.ready.empty() && ended_) {
      if (!any_read_) stop(StopReason::error, log_->lines().name() + " holds no pair of readings");
      stop(StopReason::request, "the replay ends before the budget");
    }
    if (!pairing_.ready.empty()) require_in_flight(pairing_.ready.front());
    return !pairing_.ready.empty();
  }

  void require_in_flight(const LoggedPair& pair) {
    any_read_ = true;
    const bool told = pair.id <= told_through_ || told_ahead_.contains(pair.id);
    if (!told && pair.id <= std::min(completed_ + study_.in_flight, budget_of(study_))) return;
    stop(
        StopReason::error,
        told
            ? concat(pair.sides[0].place, ": pair ", pair.id, " is in the log twice")
            : concat(
                  pair.sides[0].place, ": this is pair ", pair.id, ", but pair ", told_through_ + 1,
                  " has no good reading yet, and later pairs depend on it; a warm start can "
                  "use what the log does hold, and an export has the skips only with --failures"));
  }

  Reading answer(const Probe& probe) {
    LoggedPair& pair = pairing_.ready.front();
    if (pair.failed) {
      const std::string place = pair.sides[0].place;
      const bool checkable = pair.sides[0].id || !pair.sides[0].setting.array().isNaN().all();
      if (!checkable && !std::exchange(doubt_noted_, true)) {
        notify(place +
               ": a failed reading. The log has no ids or settings to check by, so both readings "
               "of this pair are dropped, and the next two are taken as its repeat");
      }
      advance();
      throw Error("bad-reading", place + ": a failed reading; the rows after it repeat the pair");
    }
    const auto k = static_cast<std::size_t>(probe.side);
    const bool first = ++sides_given_ == 1;
    if (first && !pair.sides_named && mismatch(pair.sides[k], probe.setting) &&
        !mismatch(pair.sides[1 - k], probe.setting)) {
      std::swap(pair.sides[0], pair.sides[1]);
    }
    const Logged& logged = pair.sides[k];
    if (const auto i = mismatch(logged, probe.setting)) {
      const Parameter& parameter = study_.parameters[static_cast<std::size_t>(*i)];
      stop(
          StopReason::error,
          concat(logged.place, ": ", parameter.name, " is ",
                 value_text(parameter, logged.setting[*i]), ", but the ", to_string(probe.side),
                 " side of pair ", probe.id, " asks for ", value_text(parameter, probe.setting[*i]),
                 ". The log is not from this study and seed, or its "
                 "readings were rounded; a warm start can use it all the same"));
    }
    Reading reading = logged.reading;
    const std::string skipped = logged.skipped ? logged.place + ": skipped in the log" : "";
    if (!first) {
      ++completed_;
      told_ahead_.insert(pair.id);
      while (told_ahead_.erase(told_through_ + 1) == 1) ++told_through_;
      advance();
    }
    if (!skipped.empty()) throw Unmeasurable(skipped);
    return reading;
  }

  void advance() {
    pairing_.ready.pop_front();
    sides_given_ = 0;
    if (turn_) turn_->notify_all();
  }

  [[noreturn]] void stop(StopReason reason, const std::string& message) {
    stop_ = std::make_exception_ptr(SourceStop(reason, message));
    std::rethrow_exception(stop_);
  }

  void notify(const std::string& text) const {
    if (options_.on_notice) options_.on_notice(text);
  }

  ReplayOptions options_;
  Study study_;
  LineReader lines_;
  std::unique_ptr<Log> log_;
  Pairing pairing_;
  Pacer pacer_;
  std::optional<Event> turn_;
  std::exception_ptr stop_;
  std::set<PairId> told_ahead_;
  PairId told_through_ = 0;
  std::uint64_t completed_ = 0;
  int sides_given_ = 0;
  bool doubt_noted_ = false, ended_ = false, any_read_ = false;
};

}  // namespace

std::unique_ptr<Source> replay_source(const ReplayOptions& options, const Study& study,
                                      LineReader lines) {
  return std::make_unique<ReplaySource>(options, study, std::move(lines));
}

template <>
SourceKind<ReplayOptions> source_kind() {
  return {.name = {},
          .make = [](const ReplayOptions& options, const Study& study) -> std::unique_ptr<Source> {
            return replay_source(options, study, LineReader(options.log, options.follow));
          }};
}

}  // namespace dither::detail
