#include <map>
#include <set>

#include "adapters/formats/text/placeholders.hpp"
#include "adapters/formats/text/reading_form.hpp"
#include "adapters/safety/safety_keys.hpp"
#include "adapters/sources/rig/commander.hpp"
#include "adapters/sources/rig/protocols.hpp"
#include "adapters/sources/rig/replies/reply.hpp"
#include "adapters/sources/rig/rig_options.hpp"
#include "adapters/system/address.hpp"
#include "engine/optimiser/internal.hpp"

namespace dither::detail {
namespace {

class RigCheck {
 public:
  RigCheck(const Study& study, Findings& found)
      : study_(study),
        found_(found),
        parameters_(parameter_names(study)),
        channels_(ReadingForm(study).told_names()),
        setters_(study.parameters.size(), -1) {}

  void instrument(const InstrumentOptions& given, int index, const SafetyOptions& safety) {
    found_.enter("source.instrument", static_cast<std::size_t>(index));
    check_protocol(given, study_, safety.safe, found_);
    const InstrumentOptions options = with_implied_keys(given);
    check_link(options);
    if (options.set.empty() && options.read.empty() && options.on_trip.empty() &&
        options.before_read.empty() && options.after_read.empty() && options.gate.query.empty())
      found_.mistake("",
                     "an instrument needs set, read, gate, on_trip or commands around a reading");
    bool limited = false;
    for (const std::string& text : options.set) limited |= check_command(text, index);
    for (const auto& [name, query] : options.read) {
      require_name("read." + name, name, channels_,
                   has_outputs_or_contexts(study_) ? "a value that the study is told"
                                                   : "the loss or a measured constraint");
      if (!read_.insert(name).second)
        found_.mistake("read." + name, in_quotes(name) + " is read twice");
      check_query("read." + name, query, options.stream);
      if (query.tolerance) found_.mistake("read." + name, "tolerance is for a query in get");
    }
    for (const auto& [name, query] : options.get) {
      require_own("get." + name, name, index);
      check_query("get." + name, query);
    }
    for (const auto& [name, value] : options.power_on) {
      require_own("power_on." + name, name, index);
      found_.finite("power_on", value);
    }
    if (options.time) check_query("time", *options.time, true);
    any_get_ |= !options.get.empty();
    check_dialect(options);
    std::vector<Index> own;
    for (Index i = 0; i < std::ssize(setters_); ++i) {
      if (setters_[static_cast<std::size_t>(i)] == index) own.push_back(i);
    }
    if (limited) check_ramp(options);
    if (std::string text = doubt_about_switching(switching_of(options), own, safety, study_);
        !text.empty())
      found_.doubt("shutdown", std::move(text));
    if (!own.empty() && !answers(options) &&
        std::ranges::any_of(study_.constraints, &Constraint::hard)) {
      found_.doubt("set",
                   "this instrument never answers, so its moves cannot be kept in the order that "
                   "the hard constraints need; add " +
                       ways_to_answer(options));
    }
  }

  void whole(const RigOptions& options) {
    found_.enter("source");
    if (options.instruments.empty())
      return found_.mistake("instrument", "a rig needs a [[source.instrument]]");
    if (options.timeout <= Duration()) found_.mistake("timeout", "timeout must be above 0");
    if (options.start_from_rig && !any_get_)
      found_.mistake("start_from_rig", "start_from_rig needs an instrument with get");
    for (std::size_t i = 0; i < setters_.size(); ++i) {
      if (setters_[i] < 0)
        found_.mistake("instrument",
                       concat("no instrument sets {", study_.parameters[i].name, "}"));
    }
    for (const std::string& name : channels_.list()) {
      if (!read_.contains(name))
        found_.mistake("instrument", concat("no instrument reads ", name, "; add read = { ", name,
                                            " = \"MEAS?\" }"));
    }
    check_safety(safety_of(options), study_, found_);
  }

 private:
  void check_link(const InstrumentOptions& options) {
    const std::string& address = options.address;
    constexpr unsigned last_gpib_address = 30;
    std::set<std::optional<unsigned>>& sharers = addresses_[address];
    const bool is_same_bus =
        is_modbus_.emplace(address, options.modbus.has_value()).first->second ==
        options.modbus.has_value();
    if (!sharers.insert(options.modbus ? options.modbus : options.gpib).second || !is_same_bus ||
        (sharers.size() > 1 && sharers.contains(std::nullopt))) {
      found_.mistake(
          "address",
          "two instruments share this address; merge them, or give each its own gpib or modbus");
    }
    if (options.gpib > last_gpib_address) found_.mistake("gpib", "a GPIB address is from 0 to 30");
    if (options.rtscts && options.xonxoff)
      found_.mistake("xonxoff", "a port has either rtscts or xonxoff");
    try {
      const auto is_of = [&](std::string_view scheme) {
        return address.starts_with(scheme) && address.size() > scheme.size();
      };
      const std::size_t host = address.find("://") + 3;
      if ((is_of("tcp://") || is_of("udp://") || is_of("mqtt://")) &&
          address.find(':', host) != address.npos) {
        split_address(address.substr(host));
      } else if (!is_of("serial:") && !is_of("file:")) {
        found_.mistake("address", in_quotes(address) +
                                      " is neither tcp://HOST:PORT nor serial:PATH, nor for a "
                                      "stream udp://HOST:PORT, mqtt://HOST:PORT or file:PATH");
      }
    } catch (const Error& error) {
      found_.mistake("address", error.what());
    }
    const std::string& f = options.framing;
    if (f.size() != 3 || f[0] < '5' || f[0] > '8' || std::string_view("NEO").find(f[1]) == f.npos ||
        (f[2] != '1' && f[2] != '2')) {
      found_.mistake("framing", "framing is data bits, parity and stop bits, such as 8N1 or 7E2");
    }
    if (options.baud == 0) found_.mistake("baud", "baud must be above 0");
    if (options.read_end.empty() && (options.echo || options.gpib || options.ack_queries)) {
      found_.mistake("read_end", "with echo, gpib or ack_queries, read_end must not be empty");
    }
  }

  void check_dialect(const InstrumentOptions& options) {
    if (options.ack_queries && options.ack_text.empty()) {
      found_.mistake("ack_queries",
                     "it needs the acknowledgement to be stated, as in ack = \"ok\"");
    }
    if (options.move_timeout == Duration())
      found_.mistake("move_timeout", "move_timeout must be above 0");
    if (options.gpib && (options.echo || !options.prompt.empty() || !options.banner.empty() ||
                         options.ack_queries)) {
      found_.mistake("gpib",
                     "behind a GPIB bridge there is no echo, prompt, banner or ack_queries");
    }
    const bool is_paced = hears_back(options) || options.gap > Duration() || options.rtscts ||
                          options.xonxoff || options.gpib;
    if (options.address.starts_with("serial:") && options.set.size() > 1 && !is_paced) {
      found_.doubt("set",
                   "these commands go out back to back, and a slow device would drop some "
                   "unnoticed; if it needs time between them, set gap");
    }
    if (!options.ignore.empty())
      attempt("ignore", [&] { static_cast<void>(Pattern(options.ignore)); });
    for (const auto& [key, status] : {std::pair("done", &options.done),
                                      {"errors", &options.error_status},
                                      {"gate", &options.gate}}) {
      const bool has_other = !status->pattern.empty() || status->min || status->max;
      if (!status->query.empty() && status->reply.empty() != has_other) {
        found_.mistake(key,
                       "it needs either the reply that means all is well, or a pattern, a min or a "
                       "max for that");
      }
      attempt(key, [status = status] { static_cast<void>(StatusTest(*status)); });
    }
  }

  static std::string ways_to_answer(const InstrumentOptions& options) {
    return speaks_mqtt(options) ? "get" : options.stream ? "ack" : "opc, sync or get";
  }

  static bool answers(const InstrumentOptions& options) {
    // A broker answers for a device that may not be there.
    if (speaks_mqtt(options)) return !options.get.empty();
    return hears_back(options) || !options.sync.empty() || !options.get.empty() ||
           (!options.read.empty() && !options.stream);
  }

  /// For an instrument that sets a parameter with a `max_move`.
  void check_ramp(const InstrumentOptions& options) {
    if (!answers(options)) {
      found_.doubt("set",
                   "this instrument never answers, so moves lost in a hang-up go unnoticed "
                   "and max_move cannot be guaranteed; add " +
                       ways_to_answer(options));
    }
    const bool resets_in_setup = std::ranges::any_of(options.setup, [](const std::string& text) {
      return lower_case(text).find("*rst") != std::string::npos;
    });
    if ((resets_in_setup || !options.banner.empty()) && options.get.empty() &&
        options.power_on.empty()) {
      found_.doubt(resets_in_setup ? "setup" : "banner",
                   "a device that resets loses its settings; add get or power_on, so "
                   "that the ramp starts from the right place");
    }
  }

  void check_query(const std::string& key, const Query& query, bool is_unasked = false) {
    if (query.query.empty() && !is_unasked) {
      found_.mistake(key,
                     "the query is missing or empty; give one, as in query = \"MEAS?\", or stream "
                     "= true if it talks unasked");
    }
    if (!query.label.empty() && !query.pattern.empty() && is_unasked)
      found_.mistake(key, "a stream's value has either a label or a pattern");
    found_.ordered(query.min, query.max);
    attempt(key, [&] { static_cast<void>(ReplyReader(query)); });
  }

  void attempt(std::string_view key, const auto& action) {
    try {
      action();
    } catch (const Error& error) {
      found_.mistake(key, error.what());
    }
  }

  /// Returns whether the command sets a parameter that has a `max_move`.
  bool check_command(const std::string& text, int index) {
    bool limited = false;
    try {
      const Template command(text, parameters_, study_.parameters.size());
      for (const Index used : command.uses()) {
        const auto i = static_cast<std::size_t>(used);
        if (setters_[i] >= 0 && setters_[i] != index) {
          found_.mistake("set", concat("two instruments set {", study_.parameters[i].name, "}"));
        }
        setters_[i] = index;
        limited |= study_.parameters[i].max_move.has_value();
      }
      command.require_exact(study_);
    } catch (const Error& error) {
      found_.mistake("set", error.what());
    }
    return limited;
  }

  bool require_name(const std::string& key, const std::string& name, const Names& names,
                    const char* what) {
    if (names.find(name) >= 0) return true;
    found_.mistake(key, concat(in_quotes(name), " is not ", what, suggestion(name, names.list())));
    return false;
  }

  void require_own(const std::string& key, const std::string& name, int index) {
    if (require_name(key, name, parameters_, "a parameter") &&
        setters_[static_cast<std::size_t>(parameters_.find(name))] != index) {
      found_.mistake(key, concat("this instrument does not set {", name, "}"));
    }
  }

  const Study& study_;
  Findings& found_;
  Names parameters_, channels_;
  std::vector<int> setters_;
  std::set<std::string> read_;
  std::map<std::string, std::set<std::optional<unsigned>>> addresses_;
  std::map<std::string, bool> is_modbus_;
  bool any_get_ = false;
};

}  // namespace

void check_rig(const RigOptions& options, const Study& study, Findings& found) {
  RigCheck check(study, found);
  for (int index = 0; const InstrumentOptions& one : options.instruments)
    check.instrument(one, index++, safety_of(options));
  check.whole(options);
}

}  // namespace dither::detail
