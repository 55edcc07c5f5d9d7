#include "adapters/sources/rig/rig_options.hpp"

#include "adapters/safety/safety_keys.hpp"
#include "adapters/sources/rig/protocols.hpp"
#include "adapters/system/file.hpp"
#include "adapters/system/ports.hpp"

namespace dither::detail {
namespace {

Query read_query(Section details) {
  Query query;
  details.read(details.has("topic") ? "topic" : "query", query.query);
  if (details.read("field", query.field) && query.field == 0) {
    details.mistake("field", "fields count from 1");
  }
  details.read("label", query.label);
  details.read("pattern", query.pattern);
  details.read("unit", query.unit);
  details.read("min", query.min);
  details.read("max", query.max);
  details.read("hex", query.hex);
  details.read("bits", query.bits);
  details.read("scale", query.scale);
  details.read("offset", query.offset);
  details.read("tolerance", query.tolerance);
  details.finish();
  return query;
}

std::map<std::string, Query> read_queries(Section section) {
  std::map<std::string, Query> queries;
  for (const std::string& name : section.keys()) {
    if (section.has_table(name)) {
      queries[name] = read_query(section.table(name));
    } else {
      section.read(name, queries[name].query);
    }
  }
  return queries;
}

StatusQuery read_status(Section section) {
  StatusQuery status;
  section.require(section.has("topic") ? "topic" : "query", status.query, "\"1MD?\"");
  section.read("reply", status.reply);
  section.read("pattern", status.pattern);
  section.read("min", status.min);
  section.read("max", status.max);
  section.finish();
  return status;
}

InstrumentOptions read_instrument(Section& section, const std::filesystem::path& folder) {
  InstrumentOptions options;
  section.require("address", options.address, "\"tcp://127.0.0.1:5025\"");
  if (options.address.starts_with("serial:") && options.address.size() > 7) {
    options.address = "serial:" + port_name(options.address.substr(7), folder);
  }
  if (options.address.starts_with("file:") && options.address.size() > 5) {
    options.address = concat("file:", (folder / as_path(options.address.substr(5))).string());
  }
  section.read("stream", options.stream);
  if (const Section time = section.table("time"); section.has_table("time"))
    options.time = read_query(time);
  section.read("modbus", options.modbus);
  section.read("word_order", options.word_order);
  section.read("rtu", options.rtu);
  section.read("user", options.user);
  if (std::string path; section.read("password_file", path))
    options.password_file = folder / as_path(path);
  section.read("baud", options.baud);
  section.read("framing", options.framing);
  section.read("rtscts", options.rtscts);
  section.read("xonxoff", options.xonxoff);
  section.read("gpib", options.gpib);
  section.read("gap", options.gap);
  section.read("write_end", options.write_end);
  section.read("read_end", options.read_end);
  section.read("echo", options.echo);
  section.has_text("ack") ? section.read("ack", options.ack_text)
                          : section.read("ack", options.ack);
  if (section.has_text("ack") && options.ack_text.empty())
    section.mistake("ack", "ack is true, false, or the text of the acknowledgement");
  section.read("ack_queries", options.ack_queries);
  section.read("ignore", options.ignore);
  section.read("prompt", options.prompt);
  section.read("banner", options.banner);
  section.read("boot", options.boot);
  section.read("opc", options.opc);
  if (section.has_table("errors")) {
    options.error_status = read_status(section.table("errors"));
  } else {
    section.read("errors", options.errors);
  }
  if (const Section done = section.table("done"); section.has_table("done"))
    options.done = read_status(done);
  section.read("move_timeout", options.move_timeout);
  section.read("sync", options.sync);
  section.read("setup", options.setup);
  section.read("shutdown", options.shutdown);
  section.read("set", options.set);
  section.read("on_trip", options.on_trip);
  section.read("before_read", options.before_read);
  section.read("after_read", options.after_read);
  if (const Section gate = section.table("gate"); section.has_table("gate"))
    options.gate = read_status(gate);
  section.read("output", options.output);
  section.read("absolute", options.absolute);
  options.read = read_queries(section.table("read"));
  options.get = read_queries(section.table("get"));
  section.read("power_on", options.power_on);
  section.finish();
  return options;
}

}  // namespace

RigOptions read_rig(Section& section, const std::filesystem::path& folder) {
  RigOptions options;
  read_safety(section, options);
  section.read("timeout", options.timeout);
  section.read("start_from_rig", options.start_from_rig);
  for (Section& one : section.tables("instrument")) {
    options.instruments.push_back(read_instrument(one, folder));
  }
  return options;
}

void prefer_auto_for_streams(const Section& section, RigOptions& options, const Study& study) {
  const auto streams_an_aim = [&](const InstrumentOptions& one) {
    return with_implied_keys(one).stream && std::ranges::any_of(one.read, [&](const auto& entry) {
             return derives_loss(study)
                        ? std::ranges::count(study.outputs, entry.first, &Output::name) > 0
                        : entry.first == "loss";
           });
  };
  if (std::ranges::none_of(options.instruments, streams_an_aim)) return;
  options.auto_settle |= !section.has("settle");
  options.auto_repeat |= !section.has("repeat");
}

SafetyOptions safety_of(const RigOptions& options) {
  // One reply that is lost costs three timeouts to be sure of, and is no reason to stop.
  constexpr int timeouts_of_silence = 5;
  constexpr Duration least_silence = std::chrono::seconds(2);
  const Duration silence = std::max(timeouts_of_silence * options.timeout, least_silence);
  return {options.settle,
          options.ramp_delay,
          options.repeat,
          options.safe,
          options.position_file,
          options.watch,
          options.silence.value_or(silence),
          options.approach,
          options.end,
          options.gate_timeout,
          options.auto_settle,
          options.auto_repeat};
}

Switching switching_of(const InstrumentOptions& options) {
  const bool knows_its_reset = !options.power_on.empty();
  // The names of registers and topics say nothing of what they do.
  const auto telling = [&](const std::vector<std::string>& commands) {
    return has_targets(options) ? std::vector<std::string>(commands.size()) : commands;
  };
  return {{telling(options.setup), telling(options.shutdown), telling(options.set)},
          options.output,
          knows_its_reset ? options.absolute.value_or(true) : options.absolute};
}

}  // namespace dither::detail
