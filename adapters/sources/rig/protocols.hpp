#pragma once

// What is particular to an instrument that streams, or speaks Modbus or MQTT.

#include "adapters/formats/text/placeholders.hpp"
#include "dither/source_options.hpp"
#include "engine/optimiser/internal.hpp"

namespace dither::detail {

inline bool speaks_mqtt(const InstrumentOptions& options) {
  return options.address.starts_with("mqtt://");
}

/// Whether it can only be listened to.
inline bool is_one_way(const InstrumentOptions& options) {
  return options.address.starts_with("udp://") || options.address.starts_with("file:");
}

/// Whether its commands have the form "TARGET = VALUE", and not words that tell what they do.
inline bool has_targets(const InstrumentOptions& options) {
  return options.modbus || speaks_mqtt(options);
}

/// With the keys that its address or protocol implies.
InstrumentOptions with_implied_keys(InstrumentOptions options);
RigOptions with_implied_keys(RigOptions options);

/// For an instrument that has_targets(): whether `command` writes where `setter` does.
bool share_a_target(const InstrumentOptions& options, const std::string& command,
                    const Template& setter, const Study& study);

/// `options` are as they were given. `safe` is that of [source].
void check_protocol(const InstrumentOptions& options, const Study& study,
                    const std::map<std::string, double>& safe, Findings& found);

}  // namespace dither::detail
