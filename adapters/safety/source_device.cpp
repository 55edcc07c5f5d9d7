#include "adapters/safety/source_device.hpp"

#include <algorithm>
#include <numeric>

#include "adapters/formats/text/named_reading.hpp"
#include "adapters/safety/safety_keys.hpp"
#include "adapters/system/waiting.hpp"

namespace dither {
namespace detail {
namespace {

class SourceDevice final : public Device {
 public:
  SourceDevice(std::unique_ptr<Source> source, const Study& study, bool must_settle)
      : source_(std::move(source)),
        study_(study),
        step_(0, Side::plus, 0, Vector()),
        must_settle_(must_settle) {
    parameters.resize(study.parameters.size());
    channels.resize(channel_names(study).size());
    std::iota(parameters.begin(), parameters.end(), 0);
    std::iota(channels.begin(), channels.end(), 0);
    name = "the source";
    lines = {std::make_shared<Line>()};
    measures_to_move = sets_at_once = true;
  }

  asio::awaitable<void> connect() override {
    owes_close_ = true;
    if (!is_open_) co_await source_->open();
    is_open_ = true;
  }

  asio::awaitable<void> set(const Probe& step) override {
    step_ = step;
    step_.move_only = true;
    co_return;
  }

  /// Unless the move has to be made now, the reading that follows makes it.
  asio::awaitable<void> confirm(bool insist, Reading& seen) override {
    if (!insist && !must_settle_) co_return;
    try {
      co_await in_time(parking_limit_, read(step_, seen));
    } catch (const FailedReading&) {  // NOLINT(bugprone-empty-catch): it has moved all the same
    }
  }

  /// It is sent where it is. That does nothing before its first move, or once it has had no value
  /// to give for such a request.
  asio::awaitable<void> watch(Reading& reading) override {
    if (step_.setting.size() == 0 || !is_watchable_) co_return;
    try {
      co_await in_time(parking_limit_, read(step_, reading));
    } catch (const FailedReading&) {  // NOLINT(bugprone-empty-catch): a move need not be measured
    }
    const auto is_given = [](double value) { return !std::isnan(value); };
    const bool gives_values = std::ranges::any_of(reading.measured, is_given);
    if (has_given_values_ && !gives_values) throw Error("bad-reading", "the source gave none");
    is_watchable_ = has_given_values_ = gives_values;
    if (!gives_values) throw Error("unwatchable", "it gives no values for a move");
  }

  /// The retreat's own steps are watched.
  void stop_measuring() override { is_watchable_ = false; }

  asio::awaitable<void> read(const Probe& probe, Reading& reading) override {
    Reading given;
    const auto began = std::chrono::steady_clock::now();
    try {
      given = co_await source_->measure(probe);
    } catch (const FailedReading& failed) {
      reading = failed.partial;
      throw;
    }
    slowest_ = std::max<Duration>(slowest_, std::chrono::steady_clock::now() - began);
    if (!given.outputs.empty()) take_limits_from_outputs(study_, given);
    if (probe.move_only) given.measured.resize(reading.measured.size(), NAN);
    if (given.measured.size() != reading.measured.size()) {
      throw SourceStop(StopReason::error,
                       concat("the source gave ", given.measured.size(),
                              " measured values; the study has ", reading.measured.size()));
    }
    for (double& value : given.measured) value = decode_overload(value);
    reading = std::move(given);
  }

  void begin_parking() override {
    constexpr Duration least = std::chrono::seconds(10);
    constexpr Duration before_any_answer = std::chrono::seconds(60);
    constexpr int slowest_answers = 3;
    parking_limit_ =
        slowest_ == Duration() ? before_any_answer : std::max(least, slowest_answers * slowest_);
  }

  asio::awaitable<void> shut_down(const Vector* answer, bool /*leave_on*/) override {
    is_open_ = false;
    is_watchable_ = true;
    step_.setting.resize(0);
    parking_limit_.reset();
    if (std::exchange(owes_close_, false)) co_await source_->close(answer);
  }

 private:
  std::unique_ptr<Source> source_;
  Study study_;
  Probe step_;
  Duration slowest_{};
  std::optional<Duration> parking_limit_;
  bool must_settle_;
  bool is_open_ = false, owes_close_ = false;
  bool is_watchable_ = true, has_given_values_ = false;
};

}  // namespace

std::unique_ptr<SafeSource> under_safety(std::unique_ptr<Source> source, const Study& study,
                                         const SafetyOptions& options, SafeSource::Thread thread) {
  Findings found("source");
  found.list = check(study);
  check_one_go_safety(options, study, found);
  if (any_mistake(found.list)) throw StudyError(std::move(found.list));
  SafeSource::Devices devices;
  devices.push_back(
      std::make_unique<SourceDevice>(std::move(source), study, options.settle > Duration()));
  return std::make_unique<SafeSource>(std::move(devices), study, options, thread);
}

}  // namespace detail

std::unique_ptr<Source> with_safety(std::unique_ptr<Source> source, const Study& study,
                                    const SafetyOptions& options) {
  return detail::under_safety(std::move(source), study, options,
                              detail::SafeSource::Thread::callers);
}

}  // namespace dither
