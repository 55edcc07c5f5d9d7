#include "adapters/sources/rig/rig.hpp"

#include "adapters/safety/safety_keys.hpp"
#include "adapters/sources/rig/instrument.hpp"
#include "adapters/sources/rig/protocols.hpp"
#include "adapters/sources/rig/rig_options.hpp"
#include "adapters/sources/rig/stream_instrument.hpp"

namespace dither::detail {

std::map<std::string, std::shared_ptr<Port>> ports_of(const RigOptions& options) {
  std::map<std::string, std::shared_ptr<Port>> ports;
  for (const InstrumentOptions& one : options.instruments)
    ports.emplace(one.address, std::make_shared<Port>(one, options.timeout));
  return ports;
}

std::unique_ptr<SafeSource> make_rig(const RigOptions& options, const Study& study) {
  const auto shared = std::make_shared<const RigOptions>(with_implied_keys(options));
  const auto ports = ports_of(*shared);
  SafeSource::Devices devices;
  for (const InstrumentOptions& one : shared->instruments) {
    const std::shared_ptr<Port>& port = ports.at(one.address);
    devices.push_back(one.stream ? std::make_unique<StreamInstrument>(one, shared, study, port)
                                 : std::make_unique<Instrument>(one, shared, study, port));
  }
  SafetyOptions safety = safety_of(options);
  if (options.dry_run) {
    safety.ramp_delay = safety.settle = Duration();
    safety.auto_settle = safety.auto_repeat = false;
    safety.position_file.clear();
  }
  return std::make_unique<SafeSource>(
      std::move(devices), study, std::move(safety),
      options.dry_run ? SafeSource::Thread::callers_for_a_dry_run : SafeSource::thread_for(study));
}

template <>
SourceKind<RigOptions> source_kind() {
  return {.name = "rig",
          .read = read_rig,
          .check = check_rig,
          .make = [](const RigOptions& options, const Study& study) -> std::unique_ptr<Source> {
            return make_rig(options, study);
          },
          .retry = rig_retries,
          // It is for each reply, since a ramp may take any time.
          .reads_timeout = true,
          .adapt =
              [](const Section& section, RigOptions& options, StudyFile& file) {
                prefer_auto_for_streams(section, options, file.study);
                const Names names(parameter_names(file.study));
                for (const InstrumentOptions& one : options.instruments)
                  fit_resolutions(one.set, names, file.study);
              }};
}

}  // namespace dither::detail
