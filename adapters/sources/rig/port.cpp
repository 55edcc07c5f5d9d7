#include "adapters/sources/rig/port.hpp"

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

}  // namespace

asio::awaitable<void> Port::open() {
  const asio::any_io_executor executor = co_await asio::this_coro::executor;
  if (is_serial()) {
    link.adopt(open_serial(executor, options_));
  } else {
    auto connecting = link.connect(options_.address.substr(std::string_view("tcp://").size()));
    co_await std::move(connecting);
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
