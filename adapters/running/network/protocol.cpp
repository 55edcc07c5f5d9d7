#include "adapters/running/network/protocol.hpp"

#include <algorithm>

#include "adapters/formats/study/study_codec.hpp"
#include "adapters/formats/text/json_view.hpp"
#include "adapters/formats/text/named_reading.hpp"
#include "adapters/formats/text/numbers.hpp"
#include "adapters/formats/text/reading_form.hpp"
#include "adapters/formats/text/setting_text.hpp"
#include "adapters/running/driver/pair_seed.hpp"
#include "adapters/safety/faults.hpp"
#include "adapters/system/address.hpp"
#include "engine/optimiser/internal.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {

class Protocol::Handler {
 public:
  Handler(SessionCore& session, Leases& leases, std::string token)
      : session_(session),
        leases_(leases),
        token_(std::move(token)),
        form_(session.optimiser.study()) {
    for (const Parameter& parameter : session.optimiser.study().parameters) {
      keys_.push_back(concat(keys_.empty() ? "{" : ",", dump(parameter.name), ":"));
    }
  }

  Outcome handle(std::string_view line, const Caller& caller, std::string& out) {
    // Any web page can make a browser send a request here, with lines of its choice in the body.
    if (line.ends_with(" HTTP/1.1") || line.ends_with(" HTTP/1.0")) {
      append_error("bad-request", "this port speaks JSON lines, not HTTP", out);
      return {Outcome::Kind::hang_up};
    }
    const Request request = parse(line);
    if (!token_.empty() && !caller.trusted) {
      caller.trusted = same_secret(request["token"].as<std::string_view>().value_or(""), token_);
      if (!caller.trusted) {
        throw Error("unauthorised",
                    R"(first send {"op":"hello","token":"..."} with the right token)");
      }
    }
    const std::string_view op = request["op"].as<std::string_view>().value_or("");
    if (op.empty()) throw Error("bad-request", R"(a request needs an "op")");
    if (const auto* name = std::ranges::find(Order::names, op); name != Order::names.end())
      return order(static_cast<Order::Kind>(name - Order::names.begin()), request, caller, out);
    for (const char* of_pairs : {"ask", "tell", "fail", "renew", "release", "skip"}) {
      if (!caller.may_measure && op == of_pairs)
        throw Error("bad-request", concat("this run measures its own pairs, so it takes no ", op));
    }
    if (op == "ask") return ask(request, caller, out);
    if (op == "tell") return tell(request, line, out);
    if (op == "fail") return fail(request, caller, out);
    if (op == "renew") return renew(request, caller, out);
    if (op == "release") return release(request, caller, out);
    if (op == "skip") return skip(request, out);
    if (op == "trip") return trip(request, out);
    if (op == "amend") return amend(request, out);
    if (op == "withdraw") return withdraw(request, out);
    if (op == "add") return add(request, out);
    const Optimiser& optimiser = session_.optimiser;
    if (op == "status") {
      const Vector context = context_in(request);
      if (caller.may_wait && context.size() == 0) return {Outcome::Kind::wants_status};
      out += dump(to_json(context.size() > 0 ? optimiser.result(context) : optimiser.result(),
                          optimiser.study()));
    } else if (op == "rig") {
      if (caller.may_wait) return {Outcome::Kind::wants_rig};
      out += describe_rig(session_, nullptr);
      return {};
    } else if (op == "query") {
      out += dump(describe(id_of(request)));
    } else if (op == "hello") {
      out += dump({{"ok", true},
                   {"protocol", 1},
                   {"done", optimiser.done()},
                   {"lease", lease_seconds()},
                   {"study", to_json(optimiser.study())}});
    } else {
      throw Error("unknown-op", in_quotes(op) +
                                    " is not one of ask, tell, fail, skip, trip, amend, withdraw, "
                                    "add, renew, release, status, query, hello, pause, continue, "
                                    "finish, stop, goto and rig");
    }
    out += '\n';
    return {};
  }

  bool answer_ask(Leases::Holder holder, const Ask& ask, std::string& out) {
    const Pair* pair = leases_.lend(holder, ask.context);
    if (pair == nullptr) {
      if (session_.optimiser.done()) out += "{\"done\":true}\n";
      return session_.optimiser.done();
    }
    out.append("{\"id\":").append(std::to_string(pair->id));
    for (const Side side : {Side::plus, Side::minus}) {
      out += side == Side::plus ? ",\"plus\":" : ",\"minus\":";
      for (std::size_t i = 0; const double value : (*pair)[side]) {
        const std::string* name = name_of_value(session_.optimiser.study().parameters[i], value);
        out += keys_[i++];
        name != nullptr ? void(out += dump(*name)) : append_number(out, value);
      }
      out += '}';
    }
    if (ask.wants_seed) out += concat(",\"seed\":", pair_seed(session_.optimiser, pair->id));
    out += "}\n";
    return true;
  }

 private:
  using Request = JsonView;
  using Sides = std::array<const Reading*, 2>;

  Request parse(std::string_view line) try {
    const Request request = parser_.parse(line);
    if (!request.is_object()) throw Error("bad-request", "a request is a JSON object");
    return request;
  } catch (const Error& error) {
    if (error.code() != "bad-json") throw;
    if (line.find("NaN") != line.npos || line.find("Infinity") != line.npos) {
      throw Error("bad-reading", R"(JSON has no NaN or Infinity; send "fail" or "skip")");
    }
    throw Error("bad-json", concat("the request is ", error.what()));
  }

  static PairId id_of(const Request& request, const char* key = "id") {
    const double id = request[key].as<double>().value_or(NAN);
    if (id != std::floor(id)) {
      throw Error("bad-request", concat("\"", key, "\" must be the whole number that was given"));
    }
    if (id < 1 || id > 0x1p53) {
      throw Error("unknown-id", concat("pair ", id, " has not been asked"));
    }
    return static_cast<PairId>(id);
  }

  Outcome ask(const Request& request, const Caller& caller, std::string& out) {
    const Ask wanted{request["seed"].as<bool>() == true, context_in(request)};
    if (answer_ask(caller.name, wanted, out)) return {};
    if (caller.may_wait && request["wait"].as<bool>() == true) {
      return {Outcome::Kind::must_wait, wanted};
    }
    out += !session_.is_paused() ? std::string(no_pair_yet) : dump(pause_notice()) + "\n";
    return {};
  }

  [[nodiscard]] Json pause_notice() const {
    Json notice = {{"wait", true}, {"paused", true}};
    if (!session_.destination.is_null())
      notice.update({{"goto", session_.destination}, {"order", session_.destinations}});
    return notice;
  }

  Outcome order(Order::Kind kind, const Request& request, const Caller& caller, std::string& out) {
    const Order given{
        kind,
        {std::string(request["setting"].as<std::string_view>().value_or("")), setting_in(request)}};
    if (caller.may_wait) return {Outcome::Kind::gives_order, {}, given};
    carry_out(session_, nullptr, given,
              [&](const std::exception_ptr& error, const Vector& setting) {
                out += reply_to_order(session_.optimiser.study(), error, setting);
              });
    return {};
  }

  Outcome tell(const Request& request, std::string_view line, std::string& out) {
    const PairId id = id_of(request);
    std::string fault;
    const auto [plus, minus] = read_sides(request, fault);
    if (!fault.empty()) refuse_tell(id, {plus, minus}, fault);
    if (plus == nullptr && minus == nullptr)
      static_cast<void>(Internals::asked(session_.optimiser, id));
    try {
      session_.tell(id, plus, minus);
    } catch (const Error& error) {
      if (error.code() == "already-told") leases_.note_late_reading(id, line);
      throw;
    }
    leases_.note_reading(id, line);
    return acknowledge(id, out);
  }

  Outcome amend(const Request& request, std::string& out) {
    const PairId id = id_of(request);
    std::string fault;
    const auto [plus, minus] = read_sides(request, fault);
    if (!fault.empty()) throw Error("bad-reading", fault);
    session_.amend(id, plus, minus);
    return acknowledge(id, out);
  }

  Outcome withdraw(const Request& request, std::string& out) {
    if (request["added"].exists()) {
      session_.withdraw_addition(id_of(request, "added"));
      out += "{\"ok\":true}\n";
      return {};
    }
    const PairId id = id_of(request);
    session_.withdraw(id);
    return acknowledge(id, out);
  }

  Outcome add(const Request& request, std::string& out) {
    std::string fault;
    read_reading(request["reading"], "the reading", readings_[0], fault);
    if (!fault.empty()) throw Error("bad-reading", fault);
    const Vector setting = setting_in(request);
    if (setting.size() == 0 && !tripped(session_.optimiser.study(), readings_[0])) {
      throw Error("bad-request",
                  R"("setting" needs a number, or one of its names, for each parameter)");
    }
    const Addition addition = session_.add(Observation(setting, readings_[0]));
    Json reply = {{"ok", true}, {"added", addition.number}, {"used", addition.is_used}};
    const std::string doubt = bounds_broken(session_.optimiser.study(), setting);
    if (!doubt.empty()) reply["warning"] = doubt;
    out += dump(reply) + "\n";
    return {};
  }

  /// One side's fault must not lose the other's trip.
  [[noreturn]] void refuse_tell(PairId id, Sides sides, const std::string& fault) {
    for (const Side side : {Side::plus, Side::minus}) {
      const Reading* reading = sides[static_cast<std::size_t>(side)];
      auto fired =
          reading != nullptr ? tripped(session_.optimiser.study(), *reading) : std::nullopt;
      if (!fired) continue;
      fired->setting = setting_of(id, side);
      session_.trip(std::move(*fired));
    }
    static_cast<void>(Internals::asked(session_.optimiser, id));
    throw Error("bad-reading", fault);
  }

  /// Null for a side that is not given.
  Sides read_sides(const Request& request, std::string& fault) {
    if (const JsonView difference = request["difference"]; difference.exists()) {
      require_comparison(session_.optimiser.study());
      read_reading(difference, "the difference", readings_[0], fault);
      readings_ = sides_of(readings_[0]);
      return {&readings_.front(), &readings_.back()};
    }
    Sides sides{};
    for (std::size_t k = 0; k < sides.size(); ++k) {
      const JsonView given = request[to_string(static_cast<Side>(k))];
      if (!given.exists()) continue;
      read_reading(given, k == 0 ? "the plus side" : "the minus side", readings_[k], fault);
      sides[k] = &readings_[k];
    }
    return sides;
  }

  /// Sets `fault` if it is neither usable nor a trip.
  void read_reading(const JsonView& given, const char* what, Reading& reading,
                    std::string& fault) const {
    const std::string lack = form_.read(given, reading);
    if (fault.empty() && !lack.empty() && !tripped(session_.optimiser.study(), reading))
      fault = concat(what, " ", lack);
  }

  /// Empty if the request has none. One that it leaves out, or gives as null, is the latest.
  [[nodiscard]] Vector context_in(const Request& request) const {
    const JsonView given = request["context"];
    if (!given.exists() || given.is_null()) return {};
    if (!given.is_object())
      throw Error("bad-request", R"("context" must be an object, such as {"humidity":41})");
    const std::vector<std::string>& names = session_.optimiser.study().contexts;
    Vector context = Vector::Constant(std::ssize(names), missing);
    given.for_each_member([&](std::string_view name, const JsonView& value) {
      const auto found = std::ranges::find(names, name);
      if (found == names.end())
        throw Error("bad-request", concat(in_quotes(name), " is not a [[context]] of the study",
                                          suggestion(name, names)));
      const std::optional<double> number = value.as<double>();
      if (!value.is_null() && !is_usable(number.value_or(NAN)))
        throw Error("bad-request", concat("the context needs a number for ", in_quotes(name)));
      context[found - names.begin()] = number.value_or(missing);
    });
    return context;
  }

  /// Empty unless the request has every parameter's value.
  [[nodiscard]] Vector setting_in(const Request& request) const {
    const Study& study = session_.optimiser.study();
    Vector setting(study.parameters.size());
    for (Index i = 0; const Parameter& parameter : study.parameters) {
      const JsonView given = request["setting"][parameter.name];
      setting[i++] = (parameter.names.empty()
                          ? given.as<double>()
                          : parse_setting(parameter, given.as<std::string_view>().value_or("")))
                         .value_or(NAN);
    }
    return setting.allFinite() ? setting : Vector();
  }

  /// Empty unless the pair is in flight.
  [[nodiscard]] Vector setting_of(PairId id, Side side) const {
    const std::optional<PendingPair> pending = Internals::find(session_.optimiser, id);
    return pending ? (*pending->pair)[side] : Vector();
  }

  /// Whatever is wrong with its keys, the run stops.
  Outcome trip(const Request& request, std::string& out) {
    const Study& study = session_.optimiser.study();
    const std::string_view reason = reason_of(request);
    Trip fired = outside_trip(
        study, reason.empty() ? "interlock: a client reports a trip" : std::string(reason));
    fired.latches = request["latch"].as<bool>().value_or(fired.latches);
    fired.setting = setting_in(request);
    session_.trip(std::move(fired));
    out += "{\"ok\":true}\n";
    return {};
  }

  static std::string_view reason_of(const Request& request) {
    return request["reason"].as<std::string_view>().value_or("");
  }

  Outcome skip(const Request& request, std::string& out) {
    const PairId id = id_of(request);
    std::optional<Side> side;
    if (const JsonView given = request["side"]; given.exists() && !given.is_null()) {
      const auto word = given.as<std::string_view>();
      if (word != "plus" && word != "minus") {
        throw Error("bad-request",
                    R"("side" must be "plus" or "minus"; leave it out to skip both)");
      }
      side = word == "plus" ? Side::plus : Side::minus;
    }
    session_.skip(id, side, reason_of(request));
    return acknowledge(id, out);
  }

  Outcome acknowledge(PairId id, std::string& out) {
    leases_.settle(id);
    const bool is_complete = Internals::is_complete(session_.optimiser, id);
    // The client would otherwise go on to measure the other side.
    const bool must_stop =
        !is_complete && Internals::halt(session_.optimiser) == StopReason::interlock;
    out += must_stop ? "{\"ok\":true,\"done\":true}\n" : "{\"ok\":true}\n";
    return {};
  }

  Outcome fail(const Request& request, const Caller& caller, std::string& out) {
    leases_.fail(id_of(request), caller.name, reason_of(request));
    out += "{\"ok\":true}\n";
    return {};
  }

  Outcome renew(const Request& request, const Caller& caller, std::string& out) {
    leases_.renew(id_of(request), caller.name);
    out += dump({{"ok", true}, {"lease", lease_seconds()}}) + "\n";
    return {};
  }

  Outcome release(const Request& request, const Caller& caller, std::string& out) {
    leases_.release(id_of(request), caller.name);
    out += "{\"ok\":true}\n";
    return {};
  }

  [[nodiscard]] Json lease_seconds() const {
    const std::optional<Duration> length = leases_.length();
    return length ? Json(std::chrono::duration<double>(*length).count()) : Json();
  }

  [[nodiscard]] Json describe(PairId id) const {
    const Optimiser& optimiser = session_.optimiser;
    if (Internals::is_complete(optimiser, id)) return {{"id", id}, {"plus", true}, {"minus", true}};
    const auto [plus, minus] = Internals::asked(optimiser, id).told;
    return {{"id", id}, {"plus", plus}, {"minus", minus}};
  }

  SessionCore& session_;
  Leases& leases_;
  std::string token_;
  ReadingForm form_;
  std::vector<std::string> keys_;
  std::array<Reading, 2> readings_;
  JsonParser parser_;
};

Protocol::Protocol(SessionCore& session, Leases& leases, std::string token)
    : handler_(std::make_unique<Handler>(session, leases, std::move(token))) {}
Protocol::~Protocol() = default;

bool Protocol::answer_ask(Leases::Holder holder, const Ask& ask, std::string& out) {
  return handler_->answer_ask(holder, ask, out);
}

Protocol::Outcome Protocol::handle(std::string_view line, const Caller& caller, std::string& out) {
  try {
    return handler_->handle(line, caller, out);
  } catch (const Error& error) {
    append_error(error.code(), error.what(), out);
    return {};
  }
}

void Protocol::append_error(std::string_view code, std::string_view message, std::string& out) {
  out += dump({{"error", {{"code", code}, {"message", message}}}}) + "\n";
}

std::string Protocol::reply_to_order(const Study& study, const std::exception_ptr& error,
                                     const Vector& setting) {
  std::string reply;
  try {
    if (error) std::rethrow_exception(error);
    Json done = {{"ok", true}};
    if (setting.size() > 0) done["setting"] = named(study, setting);
    reply = dump(done) + "\n";
  } catch (...) {
    append_error(current_code().empty() ? "error" : current_code(), current_cause(), reply);
  }
  return reply;
}

std::string Protocol::describe_rig(const SessionCore& session, const Controls* controls) {
  const Study& study = session.optimiser.study();
  const SafeSource::Glimpse seen =
      controls != nullptr ? controls->glimpse() : SafeSource::Glimpse();
  Json watched = Json::object();
  const std::vector<std::string> names = channel_names(study);
  for (std::size_t k = 0; k < seen.watched.measured.size(); ++k) {
    if (std::isfinite(seen.watched.measured[k])) watched[names[k + 1]] = seen.watched.measured[k];
  }
  return dump({{"paused", session.is_paused()},
               {"setting", seen.setting.size() > 0 ? named(study, seen.setting) : Json()},
               {"watched", watched}}) +
         "\n";
}

void Protocol::append_too_long(std::string& out) {
  append_error("too-long", "the request is longer than 1 MiB, and was skipped", out);
}

}  // namespace dither::detail
