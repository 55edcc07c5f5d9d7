#include "adapters/study_file/source_section.hpp"

namespace dither::detail {
namespace {

ExpressionOptions read_expression(Section& section) {
  ExpressionOptions options;
  section.require("loss", options.loss, "\"x1^2\"");
  section.read("noise_sd", options.noise_sd);
  section.read("measured", options.measured);
  section.read("measured_noise_sd", options.measured_noise_sd);
  return options;
}

FileOptions read_file_exchange(Section& section, const std::filesystem::path& folder) {
  FileOptions options;
  const bool numbered = section.choice("format", {"m-loop", "numbered"}) == 1;
  if (numbered) options.format = FileOptions::Format::numbered;
  std::string request = numbered ? "request.txt" : options.request.string();
  std::string answer = numbered ? "answer.txt" : options.answer.string();
  section.read("request", request);
  section.read("answer", answer);
  section.read("poll", options.poll);
  options.request = folder / request;
  options.answer = folder / answer;
  return options;
}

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

}  // namespace

void read_source(Section section, const std::filesystem::path& folder, StudyFile& file) {
  const auto kind = section.choice("kind", {"expression", "command", "rig", "file"});
  if (!kind) {
    if (!section.has("kind")) {
      section.mistake("kind", "kind is missing; it is expression, command, rig or file");
    }
    return;
  }
  if (*kind == 0) {
    file.source = read_expression(section);
  } else if (*kind == 1) {
    CommandOptions options{.command = {}, .folder = folder};
    section.require("command", options.command, R"(["./simulate", "{x1}"])");
    file.source = options;
  } else if (*kind == 2) {
    file.source = read_rig(section, folder);
    file.retry = {.timeout = {}, .retries = 7, .backoff = std::chrono::milliseconds(50)};
  } else {
    file.source = read_file_exchange(section, folder);
  }
  // A rig's timeout is for each reply, since a ramp may take any time.
  if (*kind != 2 && section.read("timeout", file.retry.timeout) &&
      file.retry.timeout == Duration()) {
    section.mistake("timeout", "timeout must be above 0; leave it out to wait for ever");
  }
  section.read("retries", file.retry.retries);
  section.read("backoff", file.retry.backoff);
  section.finish();
}

}  // namespace dither::detail
