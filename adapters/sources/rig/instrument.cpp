#include "adapters/sources/rig/instrument.hpp"

#include <algorithm>

#include "adapters/formats/text/named_reading.hpp"
#include "adapters/safety/faults.hpp"
#include "adapters/sources/rig/protocols.hpp"
#include "adapters/sources/rig/rig_options.hpp"

namespace dither::detail {

Instrument::Instrument(const InstrumentOptions& options, std::shared_ptr<const RigOptions> rig,
                       const Study& study, const std::shared_ptr<Port>& port)
    : rig_(std::move(rig)),
      options_(options),
      study_(study),
      form_(study),
      talk_(options, *rig_, port),
      commander_(options, talk_) {
  const Names names(parameter_names(study));
  for (const std::string& text : options.set) add_setter(text, names);
  std::ranges::sort(parameters);
  parameters.erase(std::ranges::unique(parameters).begin(), parameters.end());
  for (const auto& [name, query] : options.get)
    getters_.push_back({names.find(name), ReplyReader(query)});
  for (const auto& [name, query] : options.read) {
    const std::size_t field = channels.emplace_back(form_.number_of(name));
    if (const std::size_t limit = form_.limit_on(form_.fields()[field])) channels.push_back(limit);
    if (options.stream) continue;
    auto shared = std::ranges::find(measurements_, query.query, &Measurement::query);
    if (shared == measurements_.end()) shared = measurements_.insert(shared, {query.query, {}});
    shared->readers.push_back({static_cast<Index>(field), ReplyReader(query)});
    shared->is_interlocked |= is_interlocked(study, channels.back());
    shared->has_loss |= field == 0;
  }
  std::ranges::stable_sort(measurements_, {}, &Measurement::is_interlocked);

  name = full_address(options);
  lines = {port->line};
  switching = switching_of(options);
  // A meter that is watched has to be set up whole, before anything else is switched on.
  if (setters_.empty() && is_interlocked(study, *this)) {
    switching.first_on = options.setup.size();
    switching.switches_on = false;
  }
  move_timeout = options.move_timeout.value_or(move_timeout);
  reads_back = !getters_.empty() && !talk_.is_dry();
  reports_motion = !options.done.query.empty();
  has_gate = !options.gate.query.empty();
  resets_on_opening = port->is_serial() || !options.banner.empty();
  sets_at_once = std::ranges::any_of(setters_, [this](const Setter& one) {
    return one.command.uses().size() >= parameters.size();
  });
}

void Instrument::add_setter(const std::string& text, const Names& names) {
  const Template command(text, names, study_.parameters.size());
  const auto is_of_any = [&](const std::string& urgent) {
    return std::ranges::any_of(options_.set, [&](const std::string& other) {
      return Template(other, names, study_.parameters.size()).could_give(urgent);
    });
  };
  const bool is_overridden = std::ranges::any_of(options_.on_trip, [&](const std::string& urgent) {
    if (has_targets(options_)) return share_a_target(options_, urgent, command, study_);
    return lower_case(urgent).find("*rst") != std::string::npos ||
           (is_of_any(urgent) ? command.could_give(urgent)
                              : keyword_of(urgent) == keyword_of(text));
  });
  const bool has_values = !command.uses().empty();
  setters_.push_back(
      {command, AcknowledgementJudge(options_.ack_text),
       has_values || has_targets(options_) ? is_overridden : switches_output_on(text)});
  for (const Index i : command.uses()) {
    parameters.push_back(i);
    if (is_overridden) set_on_trip.push_back(i);
    is_limited_ |= study_.parameters[static_cast<std::size_t>(i)].max_move.has_value();
  }
}

asio::awaitable<void> Instrument::connect() {
  if (talk_.is_mute()) co_return;
  co_await talk_.ready(harmless_query());
  watch_late_replies();
  if (progress.located != restarts() && unconfirmed_moves_ > 1 && is_limited_) {
    throw talk_.fault(
        "unsafe",
        "its link failed during a ramp that it could not confirm, so where it is now is not known");
  }
}

void Instrument::pretend(const ReadingForm::Field& field, Reading& reading) const {
  double value = 0;
  if (const Constraint* limits = constraint_of(study_, form_.channel_for(field)))
    value =
        std::min(std::max(0.0, limits->trip_min.value_or(0)), limits->trip_max.value_or(HUGE_VAL));
  form_.put(reading, field, std::vector(std::max<std::size_t>(field.size, 1), value));
}

void Instrument::take(Reader& reader, const std::string& reply, Reading& reading) {
  const ReadingForm::Field& field = form_.fields()[static_cast<std::size_t>(reader.index)];
  if (talk_.is_dry()) return pretend(field, reading);
  std::vector<double> values = field.kind == ReadingForm::Kind::output
                                   ? reader.reply.read_list(reply)
                                   : std::vector{reader.reply.read(reply)};
  form_.put(reading, field, values);
  // A value that is out of range may still be past a trip limit.
  if (values.size() > 1 && tripped(study_, reading)) return;
  try {
    reader.reply.mark_unusable(values, reply);
  } catch (const Error&) {
    if (field.is_needed) throw;
    values = {missing};
  }
  form_.put(reading, field, values);
  if (const std::string fault = ReadingForm::fault_in(reading, field); !fault.empty())
    throw Error("bad-reading", fault);
}

/// A reply that is too late to be credited may still tell of a trip.
void Instrument::watch_late_replies() {
  for (const auto& [query, reply] : talk_.take_overheard()) {
    const auto asked = std::ranges::find(measurements_, query, &Measurement::query);
    if (asked == measurements_.end() || !may_measure_) continue;
    Reading reading = form_.unread();
    for (Reader& reader : asked->readers) {
      try {
        take(reader, reply, reading);
      } catch (const Error&) {
        continue;
      }
    }
    if (const std::optional<Trip> fired = tripped(study_, reading)) throw Tripped(*fired);
  }
}

asio::awaitable<void> Instrument::send(Occasion occasion) {
  const std::span setup(options_.setup);
  if (occasion == Occasion::configure) {
    // One that is found where it may not be switched on is left just as it is.
    owes_shutdown_ |= !switching.switches_on;
    co_await set_up(setup.first(switching.first_on));
    // Before the rest of its setup, a device of an unknown dialect may give no answer.
    if (!switching.switches_on || switching.is_certain) co_await talk_.learn_marker();
  } else if (occasion == Occasion::switch_on) {
    owes_shutdown_ = true;
    if (switching.switches_on) co_await set_up(setup.subspan(switching.first_on));
    co_await talk_.learn_marker();
    was_set_up_ = true;
  } else if (occasion == Occasion::before_read && !options_.before_read.empty()) {
    for (const std::string& text : options_.before_read) co_await commander_.carry_out(text);
    co_await commander_.await_standstill();
  } else if (occasion == Occasion::after_read) {
    co_await send_all_the_same(options_.after_read);
  } else if (occasion == Occasion::trip) {
    co_await send_on_trip();
  } else if (occasion == Occasion::switch_off) {
    for (; shutdown_sent_ < switching.after_off; ++shutdown_sent_)
      co_await commander_.carry_out(options_.shutdown[shutdown_sent_]);
  }
}

asio::awaitable<void> Instrument::set_up(std::span<const std::string> commands) {
  if (commands.empty() && switching.switches_on) co_return;
  try {
    // Whatever is in the error queue is from before.
    if (!talk_.is_dry()) co_await commander_.take_errors();
    for (const std::string& text : commands) co_await commander_.carry_out(text);
  } catch (const Error& error) {
    owes_shutdown_ = true;
    // Once the commands have been obeyed, a refusal is likelier to be a garbled reply than a typo.
    if (error.code() != "refused") throw;
    throw Error(was_set_up_ ? "link" : "setup",
                concat("a setup command was refused: ", error.what()));
  }
  if (commands.empty()) co_return;
  // A command with no '?' in it may have been answered all the same.
  if (!hears_back(options_)) talk_.audit_next_reply();
  co_await commander_.await_standstill();
}

/// They are written at once, even behind a reply that is still owed, and then made sure of.
asio::awaitable<void> Instrument::send_on_trip() {
  for (const std::string& text : options_.on_trip) {
    try {
      if (talk_.is_open() && !talk_.is_in_step()) co_await talk_.blurt(text);
    } catch (const Error&) {  // NOLINT(bugprone-empty-catch): it is sent again below
    }
  }
  co_await send_all_the_same(options_.on_trip);
}

asio::awaitable<void> Instrument::read_back(ReadBack& found) {
  if (!reads_back || talk_.is_mute()) co_return;
  std::map<std::string, std::string> replies;
  for (Reader& getter : getters_) {
    const Query& query = getter.reply.query();
    if (!replies.contains(query.query)) {
      std::string fresh = co_await talk_.exchange(query.query, true);
      replies[query.query] = std::move(fresh);
    }
    const std::string& reply = replies[query.query];
    try {
      const Parameter& parameter = study_.parameters[static_cast<std::size_t>(getter.index)];
      found.setting[getter.index] = parameter.names.empty()
                                        ? getter.reply.read_usable(reply)
                                        : getter.reply.read_name(reply, parameter.names);
    } catch (const Error& error) {
      if (error.code() == "bad-reply") talk_.distrust(reply);
      throw talk_.fault("bad-read-back", error.what());
    }
    found.tolerance[getter.index] = query.tolerance.value_or(NAN);
    found.rounding[getter.index] = getter.reply.rounding();
  }
}

void Instrument::assume_restarted(Vector& position) const {
  const Names names(parameter_names(study_));
  for (const auto& [parameter, value] : options_.power_on) {
    if (!talk_.is_dry()) position[names.find(parameter)] = value;
  }
}

asio::awaitable<void> Instrument::set(const Probe& step) {
  const std::function<std::string(Index)> plain = [this, &step](Index i) {
    return plain_value(study_.parameters[static_cast<std::size_t>(i)], step.setting[i]);
  };
  for (Setter& setter : setters_) {
    if (setter.ends_at_trip && !may_measure_) continue;
    std::string command = setter.command.fill(step.setting, plain);
    co_await commander_.send(std::move(command), setter.judge);
  }
}

asio::awaitable<void> Instrument::confirm(bool insist, Reading& seen) {
  co_await commander_.await_completion();
  co_await commander_.check_errors("a move");
  if (!insist || hears_back(options_) || reads_back || talk_.is_mute()) co_return;
  const std::string question = harmless_query();
  if (question.empty()) {
    co_await talk_.await_sent();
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
  if (progress.located != talk_.restarts())
    throw talk_.fault("link", "it may have restarted during a move");
}

asio::awaitable<void> Instrument::read(const Probe& /*probe*/, Reading& reading) {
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

asio::awaitable<void> Instrument::watch(Reading& reading) {
  std::exception_ptr failure;
  for (Measurement& measurement : measurements_) {
    if (!measurement.is_interlocked || talk_.is_mute() || (measurement.has_loss && !may_measure_))
      continue;
    try {
      if (failure) co_await talk_.ready(measurement.query);
      co_await measure(measurement, reading);
    } catch (const Error&) {
      // The loss may be out of range where the trip channel beside it is sound.
      const auto is_missing = [&](const Reader& one) {
        const ReadingForm::Field& field = form_.fields()[static_cast<std::size_t>(one.index)];
        const std::size_t channel = form_.channel_for(field);
        const Query& query = one.reply.query();
        const double value = channel_of(reading, channel);
        return is_interlocked(study_, channel) &&
               !(value >= query.min.value_or(value) && value <= query.max.value_or(value));
      };
      if (!failure && std::ranges::any_of(measurement.readers, is_missing))
        failure = std::current_exception();
    }
  }
  if (failure) std::rethrow_exception(failure);
}

asio::awaitable<void> Instrument::measure(Measurement& measurement, Reading& reading) {
  const std::string reply = co_await talk_.exchange(measurement.query, true);
  std::exception_ptr failure;
  for (Reader& reader : measurement.readers) {
    try {
      take(reader, reply, reading);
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

asio::awaitable<void> Instrument::shut_down(const Vector* /*answer*/, bool leave_on) {
  const auto rest = std::span(options_.shutdown).subspan(std::exchange(shutdown_sent_, 0));
  std::exception_ptr failure;
  try {
    if (std::exchange(owes_shutdown_, false) && !leave_on) co_await send_all_the_same(rest);
  } catch (...) {
    failure = std::current_exception();
  }
  talk_.leave();
  may_measure_ = true;
  unconfirmed_moves_ = 0;
  if (failure) std::rethrow_exception(failure);
}

/// For commands that make things safe: each is sent, whatever has become of those before.
asio::awaitable<void> Instrument::send_all_the_same(std::span<const std::string> commands) {
  std::string problems;
  for (const std::string& text : commands) {
    const std::string cause = co_await send_one_all_the_same(text);
    append_cause(problems, "", cause);
  }
  if (!problems.empty()) throw Error("unsafe", problems);
}

/// Returns what went wrong, or nothing.
asio::awaitable<std::string> Instrument::send_one_all_the_same(const std::string& text) {
  constexpr int attempts = 3;
  std::string cause;
  for (int attempt = 0, silences = 0; attempt < attempts && silences < 2; ++attempt) {
    try {
      co_await talk_.ready(harmless_query());
      // An error from before may be blamed on the first attempt, which must not wait for the queue.
      if (attempt > 0) co_await commander_.take_errors();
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
