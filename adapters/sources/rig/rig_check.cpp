#include <map>
#include <set>

#include "adapters/formats/text/placeholders.hpp"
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
        channels_(channel_names(study)),
        setters_(study.parameters.size(), -1) {}

  void instrument(const InstrumentOptions& options, int index) {
    found_.enter("source.instrument", static_cast<std::size_t>(index));
    check_link(options);
    if (options.set.empty() && options.read.empty())
      found_.mistake("", "an instrument needs set, read or both");
    bool limited = false;
    for (const std::string& text : options.set) limited |= check_command(text, index);
    for (const auto& [name, query] : options.read) {
      require_name("read." + name, name, channels_, "the loss or a measured constraint");
      if (!read_.insert(name).second)
        found_.mistake("read." + name, in_quotes(name) + " is read twice");
      if (query.query.empty()) found_.mistake("read." + name, "the query is empty");
      found_.ordered(query.min, query.max);
    }
    for (const auto& [name, query] : options.get) require_own("get." + name, name, index);
    for (const auto& [name, value] : options.power_on) {
      require_own("power_on." + name, name, index);
      found_.finite("power_on", value);
    }
    any_get_ |= !options.get.empty();
    const bool answers = options.opc || options.errors || options.ack || options.echo ||
                         !options.prompt.empty() || !options.sync.empty() || !options.get.empty() ||
                         !options.read.empty();
    if (limited && !answers) {
      found_.doubt("set",
                   "this instrument never answers, so moves lost in a hang-up go unnoticed "
                   "and max_move cannot be guaranteed; add opc, sync or get");
    }
    if (limited && !options.banner.empty() && options.get.empty() && options.power_on.empty()) {
      found_.doubt("banner",
                   "a device that resets loses its settings; add get or power_on, so "
                   "that the ramp starts from the right place");
    }
  }

  void whole(const RigOptions& options) {
    found_.enter("source");
    if (options.instruments.empty())
      return found_.mistake("instrument", "a rig needs a [[source.instrument]]");
    if (options.timeout <= Duration()) found_.mistake("timeout", "timeout must be above 0");
    if (options.repeat == 0) found_.mistake("repeat", "repeat must be at least 1");
    if (options.start_from_rig && !any_get_)
      found_.mistake("start_from_rig", "it needs an instrument with get");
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
    for (const auto& [name, value] : options.safe) {
      if (!require_name("safe." + name, name, parameters_, "a parameter")) continue;
      const Parameter& parameter =
          study_.parameters[static_cast<std::size_t>(parameters_.find(name))];
      if (!std::isfinite(value) || value < parameter.min.value_or(value) ||
          value > parameter.max.value_or(value)) {
        found_.mistake("safe." + name,
                       concat("the safe value of ", name, " is outside its bounds"));
      }
    }
  }

 private:
  void check_link(const InstrumentOptions& options) {
    const std::string& address = options.address;
    if (!addresses_.insert(address).second)
      found_.mistake("address", "two instruments share this address; merge them");
    try {
      if (address.starts_with("tcp://") && address.find(':', 6) != address.npos) {
        split_address(address.substr(6));
      } else if (!address.starts_with("serial:") || address.size() == 7) {
        found_.mistake("address",
                       in_quotes(address) + " is neither tcp://HOST:PORT nor serial:PATH");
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
    if (options.read_end.empty()) found_.mistake("read_end", "read_end must not be empty");
  }

  /// Returns whether the command sets a parameter that has a `max_move`.
  bool check_command(const std::string& text, int index) {
    bool limited = false;
    try {
      const Template command(text, parameters_);
      for (const Index used : command.uses()) {
        const auto i = static_cast<std::size_t>(used);
        if (setters_[i] >= 0 && setters_[i] != index) {
          found_.mistake("set", concat("two instruments set {", study_.parameters[i].name, "}"));
        }
        setters_[i] = index;
        limited |= study_.parameters[i].max_move.has_value();
      }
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
  std::set<std::string> read_, addresses_;
  bool any_get_ = false;
};

}  // namespace

void check_rig(const RigOptions& options, const Study& study, Findings& found) {
  RigCheck check(study, found);
  for (int index = 0; const InstrumentOptions& one : options.instruments)
    check.instrument(one, index++);
  check.whole(options);
}

}  // namespace dither::detail
