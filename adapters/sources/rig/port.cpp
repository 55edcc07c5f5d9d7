#include "adapters/sources/rig/port.hpp"

#include "adapters/formats/text/encoding.hpp"
#include "adapters/formats/text/line_reader.hpp"
#include "adapters/sources/rig/acknowledgement.hpp"
#include "adapters/sources/rig/modbus/gateway.hpp"
#include "adapters/sources/rig/protocols.hpp"
#include "adapters/sources/rig/stream/mqtt.hpp"
#include "adapters/system/ports.hpp"
#include "adapters/system/waiting.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

asio::serial_port open_serial(const asio::any_io_executor& executor,
                              const InstrumentOptions& options) {
  using Serial = asio::serial_port;
  Serial port(executor, options.address.substr(std::string_view("serial:").size()));
  if (!claim(port)) {
    throw Error("link", "another program holds the port");
  }
  const char parity = options.framing[1];
  port.set_option(Serial::character_size(static_cast<unsigned>(options.framing[0] - '0')));
  port.set_option(Serial::parity(parity == 'N'   ? Serial::parity::none
                                 : parity == 'E' ? Serial::parity::even
                                                 : Serial::parity::odd));
  port.set_option(Serial::stop_bits(options.framing[2] == '2' ? Serial::stop_bits::two
                                                              : Serial::stop_bits::one));
  port.set_option(Serial::flow_control(options.rtscts    ? Serial::flow_control::hardware
                                       : options.xonxoff ? Serial::flow_control::software
                                                         : Serial::flow_control::none));
  if (!set_baud_rate(port, options.baud)) {
    throw Error("link", concat("the port does not take baud = ", options.baud));
  }
  return port;
}

std::string after_scheme(const std::string& address) {
  return address.substr(address.find("://") + 3);
}

MqttOptions mqtt_options(const InstrumentOptions& options, Duration timeout) {
  MqttOptions mqtt{after_scheme(options.address),
                   options.user,
                   "",
                   {options.done.query, options.gate.query, options.error_status.query},
                   timeout / 2};
  if (!options.password_file.empty())
    mqtt.password = trimmed(read_text(options.password_file, 1 << 20));
  for (const auto* queries : {&options.read, &options.get}) {
    for (const auto& [name, query] : *queries) mqtt.topics.insert(query.query);
  }
  mqtt.topics.erase("");
  return mqtt;
}

StreamDialect dialect_of(const InstrumentOptions& options) {
  StreamDialect dialect{options.read_end, options.banner, {}};
  if (options.ack_text.empty()) return dialect;
  dialect.answers_a_command = [stated = options.ack_text](std::string_view line) {
    return is_acknowledgement(stated, line) || looks_like_refusal("", line);
  };
  return dialect;
}

}  // namespace

asio::awaitable<void> Port::open_wire(ByteLink& wire) {
  const asio::any_io_executor executor = co_await asio::this_coro::executor;
  if (is_serial()) co_return wire.adopt(open_serial(executor, options_));
  auto connecting = wire.connect(after_scheme(options_.address));
  co_await std::move(connecting);
}

asio::awaitable<void> Port::open_stream() {
  const asio::any_io_executor strand = co_await asio::this_coro::executor;
  const std::string& address = options_.address;
  std::shared_ptr<Feed> feed;
  if (speaks_mqtt(options_)) {
    const MqttOptions mqtt = mqtt_options(options_, timeout_);
    feed = co_await mqtt_feed(*listener, mqtt);
  } else if (address.starts_with("udp://")) {
    feed = datagram_feed(strand, *listener, after_scheme(address), options_.read_end);
  } else if (address.starts_with("file:")) {
    feed = file_feed(strand, *listener, as_path(address.substr(address.find(':') + 1)));
  } else {
    auto wire = std::make_unique<ByteLink>();
    co_await open_wire(*wire);
    feed = wire_feed(strand, *listener, std::move(wire), dialect_of(options_));
  }
  link.adopt(feed);
  feed->start();
}

asio::awaitable<void> Port::open() {
  if (options_.stream) {
    co_await open_stream();
  } else if (options_.modbus) {
    auto wire = std::make_unique<ByteLink>();
    co_await open_wire(*wire);
    link.adopt(modbus_gateway(
        std::move(wire), is_serial() || options_.rtu, is_serial() ? options_.baud : 0, [this] {
          return ModbusAddressee{speaker->modbus.value_or(0), speaker->word_order, backlog.replies};
        }));
  } else {
    co_await open_wire(link);
  }
  ++openings;
  addressed.reset();
  // The run before this one may have only just spoken.
  note_traffic();
}

asio::awaitable<void> Port::pace(Duration gap) const {
  if (gap > Duration()) co_await sleep_for(idle_from_ + gap - std::chrono::steady_clock::now());
}

asio::awaitable<void> Port::write(const std::string& bytes) {
  constexpr double most_bits_per_byte = 12;  // With start, parity and stop bits.
  co_await link.write(bytes);
  note_traffic();
  if (!is_serial()) co_return;
  // The write has only filled a buffer.
  idle_from_ += std::chrono::ceil<Duration>(std::chrono::duration<double>(
      most_bits_per_byte * static_cast<double>(bytes.size()) / options_.baud));
}

void Port::note_traffic() { idle_from_ = std::chrono::steady_clock::now(); }

}  // namespace dither::detail
