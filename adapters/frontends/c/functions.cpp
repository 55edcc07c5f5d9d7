#include <dither.h>

#include <algorithm>

#include "adapters/formats/text/reading_form.hpp"
#include "adapters/formats/text/setting_text.hpp"
#include "adapters/frontends/c/handles.hpp"
#include "dither/study_file.hpp"

namespace dither::detail::c {
namespace {

template <typename Value>
Value* required(Value* pointer, const char* name) {
  if (pointer == nullptr) throw Error("bad-argument", concat(name, " is null"));
  return pointer;
}

void require_length(std::int32_t given, std::size_t own, const char* name) {
  if (given == static_cast<std::int64_t>(own)) return;
  throw Error("bad-argument", concat(name, " is ", given, ", but the study has ", own));
}

Eigen::Map<Vector> setting_at(double* values, const char* name, std::int32_t length,
                              const SessionCore& session) {
  require_length(length, session.optimiser.study().parameters.size(), "parameters");
  return {required(values, name), length};
}

Reading reading_at(const double* values, const char* name, std::int32_t length,
                   const SessionCore& session) {
  if (!session.optimiser.study().outputs.empty())
    throw Error("bad-argument",
                "the study has outputs; use dither_tell_values or dither_tell_json");
  require_length(length, channel_names(session.optimiser.study()).size(), "channels");
  const std::span given(required(values, name), static_cast<std::size_t>(length));
  return {given[0], {given.begin() + 1, given.end()}};
}

PairId pair_id(std::int64_t id) {
  if (id < 1) throw Error("unknown-id", concat("pair ", id, " has not been asked"));
  return static_cast<PairId>(id);
}

std::optional<Side> side_of(std::int32_t side) {
  if (side == DITHER_BOTH) return std::nullopt;
  if (side == DITHER_PLUS || side == DITHER_MINUS)
    return side == DITHER_PLUS ? Side::plus : Side::minus;
  throw Error("bad-argument",
              concat("side is ", side, "; it must be DITHER_PLUS, DITHER_MINUS or DITHER_BOTH"));
}

std::array<const Reading*, 2> on_side(std::int32_t side, const Reading& reading) {
  if (!side_of(side)) throw Error("bad-argument", "side must be DITHER_PLUS or DITHER_MINUS");
  return {side == DITHER_PLUS ? &reading : nullptr, side == DITHER_MINUS ? &reading : nullptr};
}

Reading reading_in(const char* json, const SessionCore& session) try {
  const Study& study = session.optimiser.study();
  Reading reading;
  const std::string fault = ReadingForm(study).read_json(required(json, "reading"), reading);
  if (!fault.empty() && !tripped(study, reading))
    throw Error("bad-reading", "the reading " + fault);
  return reading;
} catch (const Error& error) {
  if (error.code() != "bad-json") throw;
  throw Error("bad-reading", concat("the reading is ", error.what()));
}

std::int32_t give_pair(SessionCore& session, const Vector& context, std::int64_t* id, double* plus,
                       double* minus, std::int32_t parameters) {
  auto plus_values = setting_at(plus, "plus", parameters, session);
  auto minus_values = setting_at(minus, "minus", parameters, session);
  *required(id, "id") = 0;
  const Pair* pair = session.ask(context);
  if (pair == nullptr && !session.optimiser.done()) return DITHER_WAIT;
  if (pair == nullptr) {
    if (!session.closed) session.end(StopReason::request, {});
    return DITHER_DONE;
  }
  *id = static_cast<std::int64_t>(pair->id);
  plus_values = pair->plus;
  minus_values = pair->minus;
  return DITHER_OK;
}

std::string_view text_or_empty(const char* text) { return text != nullptr ? text : ""; }

/// Cuts between characters. Returns the size that the whole needs.
std::int32_t copy_text(std::string_view whole, char* text, std::int32_t size) {
  if (text != nullptr && size > 0) {
    std::size_t length = std::min(whole.size(), static_cast<std::size_t>(size) - 1);
    while (length > 0 && length < whole.size() && (whole[length] & 0xc0) == 0x80) --length;
    text[whole.copy(text, length)] = '\0';
  }
  return static_cast<std::int32_t>(whole.size() + 1);
}

std::int32_t give_text(std::string_view whole, char* text, std::int32_t size,
                       std::int32_t* needed) {
  if (size < 0) throw Error("bad-argument", concat("size is ", size));
  const std::int32_t whole_size =
      copy_text(whole, size > 0 ? required(text, "text") : nullptr, size);
  if (needed != nullptr) *needed = whole_size;
  if (whole_size <= size) return DITHER_OK;
  throw Error("too-short", concat("the text needs ", whole_size, " bytes, and size is ", size));
}

std::int32_t open_run(const auto& load, const char* journal, std::int32_t flags,
                      dither_handle* run) {
  return guarded([&] {
    *required(run, "run") = 0;
    if ((flags & ~(DITHER_NO_SYNC | DITHER_LIFT_LATCH | DITHER_ACCEPT_CHANGES)) != 0) {
      throw Error("bad-argument", concat("flags is ", flags, ", which has an unknown flag"));
    }
    StudyFile file = load();
    SessionOptions options(as_path(text_or_empty(journal)));
    options.sync = (flags & DITHER_NO_SYNC) == 0;
    options.lift_latch = (flags & DITHER_LIFT_LATCH) != 0;
    options.accept_changes = (flags & DITHER_ACCEPT_CHANGES) != 0;
    std::vector<std::string> doubts;
    doubts.reserve(file.warnings.size());
    for (const Finding& doubt : file.warnings)
      doubts.push_back(concat(doubt.place, ": ", doubt.message));
    *run = open_handle(std::move(file.study), options, std::move(doubts));
    return DITHER_OK;
  });
}

std::int32_t act(dither_handle run, const auto& action) {
  const auto then_succeed = [&](SessionCore& session) {
    action(session);
    return DITHER_OK;
  };
  return with_session(run, std::cref(then_succeed));
}

/// What makes an answer unfit for use is a warning here, since a caller may read nothing else.
std::vector<std::string> warnings_of(const Result& result) {
  std::vector<std::string> lines = result.warnings;
  if (result.state == State::failed) lines.push_back("the run failed: " + result.message);
  if (!result.feasible) lines.emplace_back("the estimate is not shown to meet the constraints");
  return lines;
}

const Parameter& parameter_at(const SessionCore& session, int32_t index) {
  const std::vector<Parameter>& parameters = session.optimiser.study().parameters;
  if (index >= 0 && index < std::ssize(parameters))
    return parameters[static_cast<std::size_t>(index)];
  throw Error("bad-argument",
              concat("index is ", index, ", and the study has ", parameters.size(), " parameters"));
}

}  // namespace
}  // namespace dither::detail::c

using namespace dither;
using namespace dither::detail;
using namespace dither::detail::c;

int32_t dither_api_version() { return 3; }

int32_t dither_last_error(char* text, int32_t size) { return copy_text(last_error(), text, size); }

int32_t dither_error(dither_handle run, char* text, int32_t size) {
  return guarded([&] { return copy_text(last_error_of(run), text, size); });
}

int32_t dither_open_text(const char* toml, const char* journal, int32_t flags, dither_handle* run) {
  return open_run([&] { return parse_study(required(toml, "toml")); }, journal, flags, run);
}

int32_t dither_open_file(const char* path, const char* journal, int32_t flags, dither_handle* run) {
  return open_run([&] { return load_study(as_path(required(path, "path"))); }, journal, flags, run);
}

int32_t dither_close(dither_handle run) {
  return guarded([&] {
    close_handle(run);
    return DITHER_OK;
  });
}

int32_t dither_sizes(dither_handle run, int32_t* parameters, int32_t* channels) {
  return act(run, [&](const SessionCore& session) {
    const Study& study = session.optimiser.study();
    *required(parameters, "parameters") = static_cast<int32_t>(study.parameters.size());
    *required(channels, "channels") = static_cast<int32_t>(channel_names(study).size());
  });
}

int32_t dither_ask(dither_handle run, int64_t* id, double* plus, double* minus,
                   int32_t parameters) {
  return with_session(run, [&](SessionCore& session) {
    return give_pair(session, {}, id, plus, minus, parameters);
  });
}

int32_t dither_ask_in_context(dither_handle run, const double* context, int32_t contexts,
                              int64_t* id, double* plus, double* minus, int32_t parameters) {
  return with_session(run, [&](SessionCore& session) {
    require_length(contexts, session.optimiser.study().contexts.size(), "contexts");
    return give_pair(session, Eigen::Map<const Vector>(required(context, "context"), contexts), id,
                     plus, minus, parameters);
  });
}

int32_t dither_tell_values(dither_handle run, int64_t id, int32_t side, const double* values,
                           int32_t count, const double* applied, int32_t parameters) {
  return act(run, [&](SessionCore& session) {
    const Study& study = session.optimiser.study();
    if (count < 1) throw Error("bad-argument", concat("count is ", count));
    std::vector<double> row(required(values, "values"), values + count);
    std::ranges::replace_if(row, [](double value) { return std::isnan(value); }, missing);
    Reading reading = ReadingForm(study).from_row(row);
    if (applied != nullptr) {
      require_length(parameters, study.parameters.size(), "parameters");
      reading.applied.assign(applied, applied + parameters);
    }
    const auto [plus, minus] = on_side(side, reading);
    session.tell(pair_id(id), plus, minus);
  });
}

int32_t dither_tell_json(dither_handle run, int64_t id, int32_t side, const char* reading) {
  return act(run, [&](SessionCore& session) {
    const Reading told = reading_in(reading, session);
    const auto [plus, minus] = on_side(side, told);
    session.tell(pair_id(id), plus, minus);
  });
}

int32_t dither_amend_json(dither_handle run, int64_t id, int32_t side, const char* reading) {
  return act(run, [&](SessionCore& session) {
    const Reading told = reading_in(reading, session);
    const auto [plus, minus] = on_side(side, told);
    session.amend(pair_id(id), plus, minus);
  });
}

int32_t dither_output(dither_handle run, const char* name, double* values, int32_t size,
                      int32_t* needed) {
  return act(run, [&](const SessionCore& session) {
    const Result result = session.optimiser.result();
    const auto found =
        std::ranges::find(result.outputs, required(name, "name"), &OutputResult::name);
    if (found == result.outputs.end())
      throw Error("bad-argument", in_quotes(name) + " is not an output");
    if (needed != nullptr) *needed = static_cast<int32_t>(found->value.size());
    if (std::ssize(found->value) > size)
      throw Error("too-short",
                  concat("the output has ", found->value.size(), " values, and size is ", size));
    if (!found->value.empty()) std::ranges::copy(found->value, required(values, "values"));
  });
}

int32_t dither_tell(dither_handle run, int64_t id, const double* plus, const double* minus,
                    int32_t channels) {
  return act(run, [&](SessionCore& session) {
    const std::array sides{reading_at(plus, "plus", channels, session),
                           reading_at(minus, "minus", channels, session)};
    session.tell(pair_id(id), &sides.front(), &sides.back());
  });
}

int32_t dither_tell_side(dither_handle run, int64_t id, int32_t side, const double* reading,
                         int32_t channels, double sd) {
  return act(run, [&](SessionCore& session) {
    Reading told = reading_at(reading, "reading", channels, session);
    told.sd = sd;
    const auto [plus, minus] = on_side(side, told);
    session.tell(pair_id(id), plus, minus);
  });
}

int32_t dither_tell_difference(dither_handle run, int64_t id, double difference) {
  return act(run, [&](SessionCore& session) { session.tell_difference(pair_id(id), difference); });
}

int32_t dither_fail(dither_handle run, int64_t id, const char* reason) {
  return act(run, [&](SessionCore& session) { session.fail(pair_id(id), text_or_empty(reason)); });
}

int32_t dither_skip(dither_handle run, int64_t id, int32_t side, const char* reason) {
  return act(run, [&](SessionCore& session) {
    session.skip(pair_id(id), side_of(side), text_or_empty(reason));
  });
}

int32_t dither_amend(dither_handle run, int64_t id, const double* plus, const double* minus,
                     int32_t channels) {
  return act(run, [&](SessionCore& session) {
    if (plus == nullptr && minus == nullptr)
      throw Error("bad-argument", "plus and minus are both null");
    std::optional<Reading> new_plus, new_minus;
    if (plus != nullptr) new_plus = reading_at(plus, "plus", channels, session);
    if (minus != nullptr) new_minus = reading_at(minus, "minus", channels, session);
    session.amend(pair_id(id), new_plus ? &*new_plus : nullptr, new_minus ? &*new_minus : nullptr);
  });
}

int32_t dither_withdraw(dither_handle run, int64_t id) {
  return act(run, [&](SessionCore& session) { session.withdraw(pair_id(id)); });
}

int32_t dither_stop(dither_handle run) {
  return act(run, [](SessionCore& session) { session.end(StopReason::request, {}); });
}

int32_t dither_result(dither_handle run, int32_t* state, int32_t* warnings, double* estimate,
                      double* low, double* high, int32_t parameters) {
  return act(run, [&](const SessionCore& session) {
    std::array columns{setting_at(estimate, "estimate", parameters, session),
                       setting_at(low, "low", parameters, session),
                       setting_at(high, "high", parameters, session)};
    const Result result = session.optimiser.result();
    *required(state, "state") = static_cast<int32_t>(result.state);
    *required(warnings, "warnings") = static_cast<int32_t>(warnings_of(result).size());
    for (Index i = 0; const std::optional<Interval>& interval : result.interval) {
      columns[0][i] = result.estimate.size() > 0 ? result.estimate[i] : NAN;
      columns[1][i] = interval ? interval->low : NAN;
      columns[2][i++] = interval ? interval->high : NAN;
    }
  });
}

int32_t dither_result_json(dither_handle run, char* text, int32_t size, int32_t* needed) {
  return with_session(run, [&](const SessionCore& session) {
    return give_text(dump(to_json(session.optimiser.result(), session.optimiser.study())), text,
                     size, needed);
  });
}

int32_t dither_warnings(dither_handle run, char* text, int32_t size, int32_t* needed) {
  return with_session(run, [&](const SessionCore& session) {
    std::string lines;
    for (const std::string& line : session.notices) lines += line + "\n";
    for (const std::string& line : warnings_of(session.optimiser.result())) lines += line + "\n";
    return give_text(lines, text, size, needed);
  });
}

int32_t dither_parameter_name(dither_handle run, int32_t index, char* text, int32_t size,
                              int32_t* needed) {
  return with_session(run, [&](const SessionCore& session) {
    return give_text(parameter_at(session, index).name, text, size, needed);
  });
}

int32_t dither_value_text(dither_handle run, int32_t index, double value, char* text, int32_t size,
                          int32_t* needed) {
  return with_session(run, [&](const SessionCore& session) {
    const Parameter& parameter = parameter_at(session, index);
    if (!parameter.names.empty() && name_of_value(parameter, value) == nullptr)
      throw Error("bad-argument", concat("value is ", value, ", and ", parameter.name, " has ",
                                         parameter.names.size(), " names"));
    return give_text(value_text(parameter, value), text, size, needed);
  });
}
