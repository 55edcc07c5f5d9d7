#pragma once

#include <functional>
#include <memory>
#include <string>

#include "adapters/system/link.hpp"

namespace dither::detail {

/// Whom the next request is for. Several units may share a bus, or a TCP gateway to one.
struct ModbusAddressee {
  unsigned unit;
  std::string word_order;
  int replies_owed;  ///< With its own. Answers to any earlier requests are no longer awaited.
};

/// Speaks Modbus over `wire`, in lines of text: each line is a ModbusRequest, and gets its answer.
/// `baud` is 0 unless the wire is a serial port.
std::shared_ptr<Gateway> modbus_gateway(std::unique_ptr<ByteLink> wire, bool is_rtu, unsigned baud,
                                        std::function<ModbusAddressee()> addressee);

}  // namespace dither::detail
