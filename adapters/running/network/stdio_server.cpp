#include "adapters/running/network/stdio_server.hpp"

#include "adapters/running/network/protocol.hpp"

namespace dither::detail {

void serve_streams(SessionCore& session, const File& input, const File& output,
                   const std::function<bool()>& interrupted) {
  constexpr std::size_t batch_bytes = 1 << 16;
  Leases leases(session);
  Protocol protocol(session, leases);
  RequestBuffer requests;
  std::string chunk(batch_bytes, '\0');
  std::string replies;
  bool trusted = true;
  const auto flush = [&] {
    try {
      session.commit();
    } catch (const Error& error) {
      Protocol::append_error(error.code(), error.what(), replies = "");
      output.write(replies);
      throw;
    }
    output.write(replies);
    replies.clear();
  };
  for (bool open = true; open && !interrupted();) {
    constexpr auto moment = std::chrono::milliseconds(50);
    input.wait_for_input(input.is_regular() ? std::chrono::milliseconds() : moment);
    const std::optional<std::size_t> count = input.read(chunk);
    if (!count) continue;
    open = *count > 0;
    requests.append(open ? std::string_view(chunk).substr(0, *count) : "\n");
    std::string_view line;
    for (RequestBuffer::Next next{}; (next = requests.next(line)) != RequestBuffer::Next::none;) {
      if (next == RequestBuffer::Next::too_long) {
        Protocol::append_too_long(replies);
      } else {
        protocol.handle(line, {&input, trusted, false}, replies);
      }
      if (replies.size() > batch_bytes) flush();
    }
    flush();
  }
}

}  // namespace dither::detail
