#include "adapters/sources/rig/instrument.hpp"

#include <algorithm>

#include "adapters/formats/text/named_reading.hpp"
#include "adapters/safety/faults.hpp"
#include "adapters/safety/parking.hpp"

namespace dither::detail {
namespace {

/// What a dry run reads: 0, unless that would trip.
double value_within_trips(const Study& study, std::size_t channel) {
  const Constraint* limits = constraint_of(study, channel);
  if (limits == nullptr) return 0;
  return std::min(std::max(0.0, limits->trip_min.value_or(0)), limits->trip_max.value_or(HUGE_VAL));
}

}  // namespace

Instrument::Instrument(const InstrumentOptions& options, std::shared_ptr<const RigOptions> rig,
                       const Study& study, std::shared_ptr<Port> port)
    : rig_(std::move(rig)),
      options_(options),
      study_(study),
      talk_(options, *rig_, std::move(port)),
      commander_(options, talk_) {
  const Names names(parameter_names(study));
  const Names channel_list(channel_names(study));
  for (const std::string& text : options.set) {
    setters_.push_back(
        {Template(text, names, study.parameters.size()), AcknowledgementJudge(options.ack_text)});
    for (const Index i : setters_.back().command.uses()) {
      parameters.push_back(i);
      is_limited_ |= study.parameters[static_cast<std::size_t>(i)].max_move.has_value();
    }
  }
  std::ranges::sort(parameters);
  parameters.erase(std::ranges::unique(parameters).begin(), parameters.end());
  for (const auto& [name, query] : options.get)
    getters_.push_back({names.find(name), ReplyReader(query)});
  for (const auto& [name, query] : options.read) {
    auto shared = std::ranges::find(measurements_, query.query, &Measurement::query);
    if (shared == measurements_.end()) shared = measurements_.insert(shared, {query.query, {}});
    shared->readers.push_back({channel_list.find(name), ReplyReader(query)});
    channels.push_back(static_cast<std::size_t>(channel_list.find(name)));
    shared->is_interlocked |= is_interlocked(study, channels.back());
  }
  std::ranges::stable_sort(measurements_, {}, &Measurement::is_interlocked);
}

asio::awaitable<bool> Instrument::prepare(Vector& position) {
  if (talk_.is_mute()) co_return false;
  co_await talk_.ready(harmless_query());
  watch_late_replies();
  const std::uint64_t restarts = talk_.restarts();
  if (located_at_ != restarts && unconfirmed_moves_ > 1 && is_limited_) {
    throw talk_.fault(
        "unsafe",
        "its link failed during a ramp that it could not confirm, so where it is now is not known");
  }
  if (located_at_ == restarts) co_return false;
  if (set_up_at_ != restarts) co_await set_up();
  set_up_at_ = restarts;
  if (!talk_.is_dry()) co_await locate(position);
  located_at_ = restarts;
  co_return true;
}

/// A reply that is too late to be credited may still tell of a trip.
void Instrument::watch_late_replies() {
  for (const auto& [query, reply] : talk_.take_overheard()) {
    const auto asked = std::ranges::find(measurements_, query, &Measurement::query);
    if (asked == measurements_.end() || !may_measure_) continue;
    Reading reading = unread_reading(channel_names(study_).size());
    for (Reader& reader : asked->readers) {
      try {
        channel_of(reading, static_cast<std::size_t>(reader.index)) = reader.reply.read(reply);
      } catch (const Error&) {
        continue;
      }
    }
    if (const std::optional<Trip> fired = tripped(study_, reading)) throw Tripped(*fired);
  }
}

asio::awaitable<void> Instrument::set_up() {
  owes_shutdown_ = true;
  try {
    // Whatever is in the error queue is from before.
    if (!talk_.is_dry()) co_await commander_.take_errors();
    for (const std::string& text : options_.setup) co_await commander_.carry_out(text);
  } catch (const Error& error) {
    // Once the commands have been obeyed, a refusal is likelier to be a garbled reply than a typo.
    if (error.code() != "refused") throw;
    throw Error(set_up_at_ ? "link" : "setup",
                concat("a setup command was refused: ", error.what()));
  }
  // A command with no '?' in it may have been answered all the same.
  if (!options_.setup.empty() && !hears_back(options_)) talk_.audit_next_reply();
  if (!options_.setup.empty()) co_await commander_.await_standstill();
  co_await talk_.learn_marker();
}

asio::awaitable<void> Instrument::locate(Vector& position) {
  const Names names(parameter_names(study_));
  for (const auto& [name, value] : options_.power_on) position[names.find(name)] = value;
  for (Reader& getter : getters_) {
    const std::string reply = co_await talk_.exchange(getter.reply.query().query, true);
    try {
      position[getter.index] = getter.reply.read_usable(reply);
    } catch (const Error& error) {
      if (error.code() == "bad-reply") talk_.distrust(reply);
      throw talk_.fault("refused", error.what());
    }
  }
}

asio::awaitable<void> Instrument::set(const Probe& step) {
  const std::function<std::string(Index)> plain = [&step](Index i) {
    return plain_decimal(step.setting[i]);
  };
  for (Setter& setter : setters_) {
    std::string command = setter.command.fill(step.setting, plain);
    co_await commander_.send(std::move(command), setter.judge);
  }
}

asio::awaitable<void> Instrument::confirm(bool insist, Reading& seen) {
  co_await commander_.await_completion();
  co_await commander_.check_errors("a move");
  co_await commander_.await_standstill();
  if (!insist || hears_back(options_) || talk_.is_mute()) co_return;
  const std::string question = harmless_query();
  if (question.empty()) {
    unconfirmed_moves_ += may_measure_ || measurements_.empty() ? 0 : 1;
  } else if (measurements_.empty() || question != measurements_.back().query) {
    co_await talk_.exchange(question, true);
  } else {
    co_await confirm_by_measuring(seen);
  }
}

asio::awaitable<void> Instrument::confirm_by_measuring(Reading& seen) {
  try {
    co_await measure(measurements_.back(), seen);
    co_return;
  } catch (const Error& error) {
    if (error.code() == "bad-reading" || tripped(study_, seen)) co_return;
    if (error.code() != "bad-reply") throw;
  }
  // That line may have been no answer at all, but getting back in step takes one.
  if (is_limited_) co_await talk_.ready(harmless_query());
  if (located_at_ != talk_.restarts())
    throw talk_.fault("link", "it may have restarted during a move");
}

asio::awaitable<void> Instrument::read(const Probe& /*probe*/, Reading& reading) {
  // Another instrument on the same bridge may have failed since prepare().
  if (options_.gpib) co_await talk_.ready("");
  if (setters_.empty()) co_await commander_.await_completion();
  std::exception_ptr failure;
  for (Measurement& measurement : measurements_) {
    try {
      // A query that failed must not hide a trip in the next.
      if (failure && measurement.is_interlocked) co_await talk_.ready(measurement.query);
      if (!failure || measurement.is_interlocked) co_await measure(measurement, reading);
    } catch (const Error&) {
      if (!failure) failure = std::current_exception();
    }
    if (tripped(study_, reading)) break;
  }
  if (failure) std::rethrow_exception(failure);
  if (tripped(study_, reading)) co_return;
  try {
    co_await commander_.check_errors("a reading");
  } catch (const Error& error) {
    throw Error(error.code() == "refused" ? "bad-reading" : error.code(), error.what());
  }
}

asio::awaitable<void> Instrument::measure(Measurement& measurement, Reading& reading) {
  const std::string reply = co_await talk_.exchange(measurement.query, true);
  std::exception_ptr failure;
  for (Reader& reader : measurement.readers) {
    const auto channel = static_cast<std::size_t>(reader.index);
    double& value = channel_of(reading, channel);
    if (talk_.is_dry()) {
      value = value_within_trips(study_, channel);
      continue;
    }
    try {
      value = reader.reply.read(reply);
      reader.reply.require_usable(value, reply);
    } catch (const Error& error) {
      if (error.code() == "bad-reply") talk_.distrust(reply);
      if (!failure)
        failure = std::make_exception_ptr(talk_.fault(error.code().c_str(), error.what()));
    }
  }
  if (failure) std::rethrow_exception(failure);
}

asio::awaitable<bool> Instrument::stop_listening() {
  co_await talk_.stop_listening();
  co_return true;
}

asio::awaitable<void> Instrument::shut_down(const Vector* /*answer*/) {
  std::string problems;
  if (std::exchange(owes_shutdown_, false)) {
    for (const std::string& text : options_.shutdown) {
      const std::string cause = co_await send_shutdown(text);
      if (problems.find(cause) == problems.npos) append_cause(problems, "", cause);
    }
  }
  set_up_at_ = located_at_ = std::nullopt;
  talk_.leave();
  if (!problems.empty()) throw Error("unsafe", problems);
}

/// Returns what went wrong, or nothing.
asio::awaitable<std::string> Instrument::send_shutdown(const std::string& text) {
  constexpr int attempts = 3;
  std::string cause;
  for (int attempt = 0, silences = 0; attempt < attempts && silences < 2; ++attempt) {
    try {
      co_await talk_.ready(harmless_query());
      if (!talk_.is_dry()) co_await commander_.take_errors();
      co_await commander_.carry_out(text);
      co_return "";
    } catch (...) {
      cause = current_cause();
      silences += current_code() == "timeout" ? 1 : 0;
      if (current_code() == "refused" && attempt > 0) co_return cause;
    }
  }
  try {
    co_await talk_.stop_listening();
    co_await talk_.exchange(text, false);
    cause += " (it was sent all the same)";
  } catch (...) {
    if (cause != current_cause()) cause += "; then " + current_cause();
  }
  co_return cause;
}

std::string Instrument::harmless_query() const {
  if (!options_.sync.empty()) return options_.sync;
  if (options_.opc) return "*OPC?";
  if (!getters_.empty()) return getters_.front().reply.query().query;
  if (!options_.done.query.empty()) return options_.done.query;
  if (!options_.error_status.query.empty()) return options_.error_status.query;
  if (options_.errors) return "SYST:ERR?";
  return measurements_.empty() || !may_measure_ ? "" : measurements_.back().query;
}

}  // namespace dither::detail
