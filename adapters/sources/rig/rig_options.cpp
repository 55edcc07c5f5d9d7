#include "adapters/sources/rig/rig_options.hpp"

namespace dither::detail {
namespace {

std::map<std::string, Query> read_queries(Section section) {
  std::map<std::string, Query> queries;
  for (const std::string& name : section.keys()) {
    Query& query = queries[name];
    if (!section.has_table(name)) {
      section.read(name, query.query);
      continue;
    }
    Section details = section.table(name);
    details.require("query", query.query, "\"MEAS?\"");
    if (details.read("field", query.field) && query.field == 0) {
      details.mistake("field", "fields count from 1");
    }
    details.read("unit", query.unit);
    details.read("min", query.min);
    details.read("max", query.max);
    details.finish();
  }
  return queries;
}

InstrumentOptions read_instrument(Section& section, const std::filesystem::path& folder) {
  InstrumentOptions options;
  section.require("address", options.address, "\"tcp://127.0.0.1:5025\"");
  if (options.address.starts_with("serial:") && options.address.size() > 7) {
    options.address = "serial:" + (folder / options.address.substr(7)).string();
  }
  section.read("baud", options.baud);
  section.read("framing", options.framing);
  section.read("rtscts", options.rtscts);
  section.read("write_end", options.write_end);
  section.read("read_end", options.read_end);
  section.read("echo", options.echo);
  section.read("ack", options.ack);
  section.read("prompt", options.prompt);
  section.read("banner", options.banner);
  section.read("boot", options.boot);
  section.read("opc", options.opc);
  section.read("errors", options.errors);
  section.read("sync", options.sync);
  section.read("setup", options.setup);
  section.read("shutdown", options.shutdown);
  section.read("set", options.set);
  options.read = read_queries(section.table("read"));
  options.get = read_queries(section.table("get"));
  section.read("power_on", options.power_on);
  section.finish();
  return options;
}

}  // namespace

RigOptions read_rig(Section& section, const std::filesystem::path& folder) {
  RigOptions options;
  section.read("settle", options.settle);
  section.read("ramp_delay", options.ramp_delay);
  section.read("timeout", options.timeout);
  section.read("repeat", options.repeat);
  section.read("safe", options.safe);
  section.read("start_from_rig", options.start_from_rig);
  for (Section& one : section.tables("instrument")) {
    options.instruments.push_back(read_instrument(one, folder));
  }
  return options;
}

}  // namespace dither::detail
