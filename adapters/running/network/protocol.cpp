#include "adapters/running/network/protocol.hpp"

#include <simdjson.h>

#include "adapters/formats/study/study_codec.hpp"
#include "adapters/formats/text/named_reading.hpp"
#include "adapters/formats/text/numbers.hpp"
#include "adapters/system/address.hpp"
#include "engine/optimiser/internal.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {

class Protocol::Handler {
 public:
  Handler(SessionCore& session, std::string token)
      : session_(session),
        token_(std::move(token)),
        channels_(channel_names(session.optimiser.study())),
        readings_{blank_reading(channels_.size()), blank_reading(channels_.size())} {
    constexpr std::size_t deepest_request = 16;
    if (parser_.allocate(1 << 12, deepest_request) != simdjson::SUCCESS) throw std::bad_alloc();
    for (const Parameter& parameter : session.optimiser.study().parameters) {
      keys_.push_back(concat(keys_.empty() ? "{" : ",", dump(parameter.name), ":"));
    }
  }

  Outcome handle(std::string_view line, bool may_wait, bool& trusted, std::string& out) {
    // Any web page can make a browser send a request here, with lines of its choice in the body.
    if (line.ends_with(" HTTP/1.1") || line.ends_with(" HTTP/1.0")) {
      append_error("bad-request", "this port speaks JSON lines, not HTTP", out);
      return {Outcome::Kind::hang_up};
    }
    const Request request = parse(line);
    if (!token_.empty() && !trusted) {
      std::string_view given;
      trusted = request["token"].get(given) == simdjson::SUCCESS && same_secret(given, token_);
      if (!trusted) {
        throw Error("unauthorised",
                    R"(first send {"op":"hello","token":"..."} with the right token)");
      }
    }
    std::string_view op;
    if (request["op"].get(op) != simdjson::SUCCESS) {
      throw Error("bad-request", R"(a request needs an "op")");
    }
    if (op == "ask") return ask(request, may_wait, out);
    if (op == "tell") return tell(request, out);
    if (op == "fail") return fail(request, out);
    if (op == "skip") return skip(request, out);
    if (op == "trip") return trip(request, out);
    const Optimiser& optimiser = session_.optimiser;
    if (op == "status") {
      if (may_wait) return {Outcome::Kind::wants_status};
      out += dump(to_json(optimiser.result(), optimiser.study()));
    } else if (op == "query") {
      out += dump(describe(id_of(request)));
    } else if (op == "hello") {
      out += dump({{"ok", true},
                   {"protocol", 1},
                   {"done", optimiser.done()},
                   {"study", to_json(optimiser.study())}});
    } else {
      throw Error(
          "unknown-op",
          in_quotes(op) + " is not one of ask, tell, fail, skip, trip, status, query and hello");
    }
    out += '\n';
    return {};
  }

 private:
  using Request = simdjson::dom::object;

  Request parse(std::string_view line) {
    padded_.reserve(line.size() + simdjson::SIMDJSON_PADDING);
    padded_ = line;
    Request request;
    const auto error = parser_.parse(padded_.data(), line.size(), false).get(request);
    if (error == simdjson::SUCCESS) return request;
    if (error == simdjson::DEPTH_ERROR) {
      throw Error("bad-json", "the request is nested more than 16 deep");
    }
    if (error == simdjson::INCORRECT_TYPE) throw Error("bad-request", "a request is a JSON object");
    const bool not_finite = line.find("NaN") != line.npos || line.find("Infinity") != line.npos;
    if (not_finite) {
      throw Error("bad-reading", R"(JSON has no NaN or Infinity; send "fail" or "skip")");
    }
    throw Error("bad-json", concat("the request is not JSON: ", simdjson::error_message(error)));
  }

  static PairId id_of(const Request& request) {
    double id = -1;
    if (request["id"].get(id) != simdjson::SUCCESS || id != std::floor(id)) {
      throw Error("bad-request", R"("id" must be the whole number that ask gave)");
    }
    if (id < 1 || id > 0x1p53) {
      throw Error("unknown-id", concat("pair ", id, " has not been asked"));
    }
    return static_cast<PairId>(id);
  }

  Outcome ask(const Request& request, bool may_wait, std::string& out) {
    const Pair* pair = session_.ask();
    if (pair == nullptr) {
      bool wait = false;
      const bool done = session_.optimiser.done();
      if (!done && may_wait && request["wait"].get(wait) == simdjson::SUCCESS && wait) {
        return {Outcome::Kind::must_wait};
      }
      out += done ? "{\"done\":true}\n" : "{\"wait\":true}\n";
      return {};
    }
    out.append("{\"id\":").append(std::to_string(pair->id));
    for (const Side side : {Side::plus, Side::minus}) {
      out += side == Side::plus ? ",\"plus\":" : ",\"minus\":";
      for (Index i = 0; const std::string& key : keys_) {
        append_number(out += key, (*pair)[side][i++]);
      }
      out += '}';
    }
    out += "}\n";
    return {Outcome::Kind::asked, pair->id};
  }

  Outcome tell(const Request& request, std::string& out) {
    const PairId id = id_of(request);
    std::string fault;
    const Reading* plus = read_side(request, Side::plus, fault);
    const Reading* minus = read_side(request, Side::minus, fault);
    if (!fault.empty()) refuse_tell(id, {plus, minus}, fault);
    if (plus == nullptr && minus == nullptr)
      static_cast<void>(Internals::asked(session_.optimiser, id));
    session_.tell(id, plus, minus);
    return acknowledge(id, out);
  }

  /// One side's fault must not lose the other's trip.
  [[noreturn]] void refuse_tell(PairId id, std::array<const Reading*, 2> sides,
                                const std::string& fault) {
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

  /// Sets `fault` if the side is neither usable nor a trip.
  const Reading* read_side(const Request& request, Side side, std::string& fault) {
    simdjson::dom::element given;
    if (request[to_string(side)].get(given) != simdjson::SUCCESS) return nullptr;
    Reading& reading = readings_[static_cast<std::size_t>(side)];
    std::string lack;
    for (std::size_t k = 0; k < channels_.size(); ++k) {
      double& value = channel_of(reading, k);
      const auto error =
          k == 0 && !given.is_object() ? given.get(value) : given[channels_[k]].get(value);
      value = error == simdjson::SUCCESS ? decode_overload(value) : NAN;
      if (std::isfinite(value) || !lack.empty()) continue;
      lack = concat("the ", to_string(side), " side needs a number for ", in_quotes(channels_[k]),
                    error == simdjson::SUCCESS ? R"(, not an overload code; send "fail")" : "");
    }
    if (fault.empty() && !lack.empty() && !tripped(session_.optimiser.study(), reading))
      fault = lack;
    return &reading;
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
    if (bool latches = false; request["latch"].get(latches) == simdjson::SUCCESS)
      fired.latches = latches;
    Vector setting(study.parameters.size());
    bool is_whole = true;
    for (Index i = 0; const Parameter& parameter : study.parameters) {
      is_whole &= request["setting"][parameter.name].get(setting[i++]) == simdjson::SUCCESS;
    }
    if (is_whole) fired.setting = setting;
    session_.trip(std::move(fired));
    out += "{\"ok\":true}\n";
    return {};
  }

  static std::string_view reason_of(const Request& request) {
    std::string_view reason;
    return request["reason"].get(reason) == simdjson::SUCCESS ? reason : "";
  }

  Outcome skip(const Request& request, std::string& out) {
    const PairId id = id_of(request);
    std::optional<Side> side;
    if (simdjson::dom::element given;
        request["side"].get(given) == simdjson::SUCCESS && !given.is_null()) {
      std::string_view word;
      if (given.get(word) != simdjson::SUCCESS || (word != "plus" && word != "minus")) {
        throw Error("bad-request",
                    R"("side" must be "plus" or "minus"; leave it out to skip both)");
      }
      side = word == "plus" ? Side::plus : Side::minus;
    }
    session_.skip(id, side, reason_of(request));
    return acknowledge(id, out);
  }

  Outcome acknowledge(PairId id, std::string& out) const {
    const bool is_complete = Internals::is_complete(session_.optimiser, id);
    // The client would otherwise go on to measure the other side.
    const bool must_stop =
        !is_complete && Internals::halt(session_.optimiser) == StopReason::interlock;
    out += must_stop ? "{\"ok\":true,\"done\":true}\n" : "{\"ok\":true}\n";
    if (!is_complete) return {};
    return {Outcome::Kind::settled, id};
  }

  Outcome fail(const Request& request, std::string& out) {
    const PairId id = id_of(request);
    session_.fail(id, reason_of(request));
    out += "{\"ok\":true}\n";
    return {Outcome::Kind::settled, id};
  }

  [[nodiscard]] Json describe(PairId id) const {
    const Optimiser& optimiser = session_.optimiser;
    if (Internals::is_complete(optimiser, id)) return {{"id", id}, {"plus", true}, {"minus", true}};
    const auto [plus, minus] = Internals::asked(optimiser, id).told;
    return {{"id", id}, {"plus", plus}, {"minus", minus}};
  }

  SessionCore& session_;
  std::string token_;
  std::vector<std::string> channels_, keys_;
  std::array<Reading, 2> readings_;
  simdjson::dom::parser parser_;
  std::string padded_;
};

Protocol::Protocol(SessionCore& session, std::string token)
    : handler_(std::make_unique<Handler>(session, std::move(token))) {}
Protocol::~Protocol() = default;

Protocol::Outcome Protocol::handle(std::string_view line, bool may_wait, bool& trusted,
                                   std::string& out) {
  try {
    return handler_->handle(line, may_wait, trusted, out);
  } catch (const Error& error) {
    append_error(error.code(), error.what(), out);
    return {};
  }
}

void Protocol::append_error(std::string_view code, std::string_view message, std::string& out) {
  out += dump({{"error", {{"code", code}, {"message", message}}}}) + "\n";
}

void Protocol::append_too_long(std::string& out) {
  append_error("too-long", "the request is longer than 1 MiB, and was skipped", out);
}

}  // namespace dither::detail
