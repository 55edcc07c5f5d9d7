#include "adapters/sources/rig/protocols.hpp"

#include <numbers>
#include "adapters/formats/text/number_format.hpp"
#include "adapters/sources/rig/acknowledgement.hpp"
#include "adapters/sources/rig/modbus/request.hpp"
#include "adapters/sources/rig/stream/mqtt.hpp"
#include "adapters/sources/rig/stream/sample_reader.hpp"

namespace dither::detail {
namespace {

using Texts = std::vector<std::pair<std::string, std::string>>;  ///< Each after its key.

std::string filled(const Template& command, const Study& study, const Vector& setting) {
  return command.fill(setting, [&](Index i) {
    return plain_value(study.parameters[static_cast<std::size_t>(i)], setting[i]);
  });
}

/// Settings that show whether a register can hold them all: the ends, and some between.
std::vector<Vector> telling_settings(const Study& study,
                                     const std::map<std::string, double>& safe) {
  const Space space(study);
  std::vector<Vector> settings(6, space.start);
  for (Index i = 0; const Parameter& parameter : study.parameters) {
    const double start = space.start[i], awkward = space.step[i] / std::numbers::pi;
    const bool has_grid = space.resolution[i] > 0;
    if (std::isfinite(space.min[i])) settings[1][i] = space.min[i];
    if (std::isfinite(space.max[i])) settings[2][i] = space.max[i];
    settings[3][i] = has_grid ? space.beside(i, start, 1) : space.snap(i, start + awkward);
    settings[4][i] = has_grid ? space.beside(i, start, -1) : space.snap(i, start - awkward);
    if (safe.contains(parameter.name)) settings[5][i] = safe.at(parameter.name);
    ++i;
  }
  return settings;
}

Texts commands_of(const InstrumentOptions& options, const Study& study,
                  const std::map<std::string, double>& safe) {
  Texts all;
  for (const auto& [key, texts] : {std::pair("setup", &options.setup),
                                   {"shutdown", &options.shutdown},
                                   {"on_trip", &options.on_trip},
                                   {"before_read", &options.before_read},
                                   {"after_read", &options.after_read}}) {
    for (const std::string& text : *texts) all.emplace_back(key, text);
  }
  if (options.set.empty() || any_mistake(check(study))) return all;
  const Names names(parameter_names(study));
  for (const std::string& text : options.set) {
    try {
      const Template command(text, names, study.parameters.size());
      for (const Vector& setting : telling_settings(study, safe))
        all.emplace_back("set", filled(command, study, setting));
    } catch (const Error&) {
      continue;  // It is reported as any instrument's is.
    }
  }
  return all;
}

Texts queries_of(const InstrumentOptions& options) {
  Texts all{{"done", options.done.query},
            {"gate", options.gate.query},
            {"errors", options.error_status.query},
            {"sync", options.sync}};
  for (const auto& [name, query] : options.get) all.emplace_back("get." + name, query.query);
  for (const auto& [name, query] : options.read) all.emplace_back("read." + name, query.query);
  std::erase_if(all, [](const auto& one) { return one.second.empty(); });
  return all;
}

void refuse_keys(std::initializer_list<std::pair<const char*, bool>> keys, const char* reason,
                 Findings& found) {
  for (const auto& [key, is_given] : keys) {
    if (is_given) found.mistake(key, concat(key, " cannot be used ", reason));
  }
}

/// `judge` throws for a text that is unsound. Each key is reported once.
void check_texts(const Texts& texts, Findings& found, const auto& judge) {
  std::string reported;
  for (const auto& [key, text] : texts) {
    try {
      if (key != reported) judge(text);
    } catch (const Error& error) {
      found.mistake(reported = key, concat(in_quotes(text), ": ", error.what()));
    }
  }
}

void check_modbus(const InstrumentOptions& options, const Texts& commands, Findings& found) {
  const bool is_rtu = options.rtu || options.address.starts_with("serial:");
  const unsigned unit = options.modbus.value_or(0);
  if (is_rtu ? unit < 1 || unit > 247 : unit > 255)
    found.mistake("modbus", "a unit's number is from 1 to 247, or over TCP from 0 to 255");
  if (!is_word_order(options.word_order))
    found.mistake("word_order",
                  "word_order is ABCD, CDAB, BADC or DCBA, where A is the highest byte");
  if (is_rtu && (options.xonxoff || !options.framing.starts_with('8')))
    found.mistake("framing", "Modbus RTU needs 8 data bits, and no xonxoff");
  if (with_implied_keys(options).stream)
    found.mistake("modbus", "Modbus has to be asked, over tcp:// or serial:, and is no stream");
  check_texts(commands, found, [](const std::string& text) {
    if (!ModbusRequest(text, "").is_write())
      throw Error("bad-template", "a command needs = and a value");
  });
  check_texts(queries_of(options), found, [](const std::string& text) {
    if (ModbusRequest(text, "").is_write()) throw Error("bad-template", "a query has no =");
  });
}

void check_mqtt(const InstrumentOptions& options, const Texts& commands, Findings& found) {
  if (const std::string lack = lack_of_mqtt(); !lack.empty()) found.mistake("address", lack);
  refuse_keys({{"sync", !options.sync.empty()}}, "with MQTT", found);
  if (!options.password_file.empty() && options.user.empty())
    found.mistake("password_file", "a password needs a user");
  for (const bool is_command : {true, false}) {
    check_texts(is_command ? commands : queries_of(options), found, [&](const std::string& text) {
      const MqttLine line(text);
      if (line.payload.has_value() != is_command)
        throw Error("bad-template",
                    is_command ? "a command is 'TOPIC = PAYLOAD'" : "a query is just a topic");
      if (line.topic.empty() || line.topic.find_first_of("+#") != line.topic.npos)
        throw Error("bad-template", "it needs one topic, with no + or #");
    });
  }
  for (const auto& [name, query] : options.read) {
    if (query.query.empty()) found.mistake("read." + name, "it needs a topic");
  }
}

void check_line_stream(const InstrumentOptions& options, const Texts& commands, Findings& found) {
  check_texts(queries_of(options), found, [](const std::string& /*text*/) {
    throw Error("bad-template",
                "a stream is asked nothing, since a reply could not be told from a "
                "sample; read.loss = {} takes a line's number");
  });
  check_texts(commands, found, [&](const std::string& text) {
    if (is_one_way(options)) throw Error("bad-template", "this stream can only be listened to");
    if (is_query(text)) throw Error("bad-template", "a stream is asked nothing");
  });
  if (options.ack && options.ack_text.empty())
    found.mistake("ack", "a stream needs the text of its acknowledgement, as in ack = \"OK\"");
  if (options.read_end.empty()) found.mistake("read_end", "a stream's lines need an end");
  if (is_one_way(options))
    refuse_keys({{"banner", !options.banner.empty()}}, "with udp:// or file:", found);
}

}  // namespace

InstrumentOptions with_implied_keys(InstrumentOptions options) {
  options.stream |= speaks_mqtt(options) || is_one_way(options);
  if (!has_targets(options)) return options;
  options.ack_text = options.modbus ? modbus_acknowledgement : mqtt_acknowledgement;
  options.absolute = options.absolute.value_or(true);
  return options;
}

RigOptions with_implied_keys(RigOptions options) {
  for (InstrumentOptions& one : options.instruments) one = with_implied_keys(one);
  return options;
}

bool share_a_target(const InstrumentOptions& options, const std::string& command,
                    const Template& setter, const Study& study) {
  const std::string example = filled(setter, study, Space(study).start);
  return options.modbus ? ModbusRequest(command, "").overlaps(ModbusRequest(example, ""))
                        : MqttLine(command).topic == MqttLine(example).topic;
}

void check_protocol(const InstrumentOptions& options, const Study& study,
                    const std::map<std::string, double>& safe, Findings& found) {
  const bool streams = with_implied_keys(options).stream;
  if (!options.modbus)
    refuse_keys({{"rtu", options.rtu}, {"word_order", options.word_order != "ABCD"}},
                "without modbus", found);
  if (!speaks_mqtt(options))
    refuse_keys(
        {{"user", !options.user.empty()}, {"password_file", !options.password_file.empty()}},
        "without mqtt://", found);
  if (!streams) refuse_keys({{"time", options.time.has_value()}}, "without stream = true", found);
  if (!streams && !options.modbus) return;
  if (options.time && !seconds_in(options.time->unit))
    found.mistake("time", "the unit of time is s, ms, us or ns");
  refuse_keys({{"opc", options.opc},
               {"errors", options.errors},
               {"echo", options.echo},
               {"prompt", !options.prompt.empty()},
               {"gpib", options.gpib.has_value()},
               {"ack_queries", options.ack_queries}},
              options.modbus ? "with Modbus" : "with a stream", found);
  const Texts commands = commands_of(options, study, safe);
  if (!has_targets(options)) return check_line_stream(options, commands, found);
  refuse_keys({{"ack", options.ack || !options.ack_text.empty()},
               {"banner", !options.banner.empty()},
               {"read_end", options.read_end != "\n"},
               {"write_end", options.write_end != "\n"}},
              options.modbus ? "with Modbus" : "with MQTT", found);
  options.modbus ? check_modbus(options, commands, found) : check_mqtt(options, commands, found);
}

}  // namespace dither::detail
