#include "adapters/running/network/stdio_server.hpp"

#include <poll.h>
#include <unistd.h>

#include "adapters/running/network/protocol.hpp"

namespace dither::detail {

void serve_streams(SessionCore& session, int input, int output,
                   const std::function<bool()>& interrupted) {
  constexpr std::size_t batch_bytes = 1 << 16;
  Protocol protocol(session);
  RequestBuffer requests;
  std::string chunk(batch_bytes, '\0');
  std::string replies;
  bool trusted = true;
  const auto flush = [&] {
    session.commit();
    write_all(output, replies, "standard output");
    replies.clear();
  };
  for (bool open = true; open && !interrupted();) {
    pollfd ready{input, POLLIN, 0};
    if (::poll(&ready, 1, 200) <= 0) continue;
    const ssize_t count = ::read(input, chunk.data(), chunk.size());
    if (count < 0 && (errno == EINTR || errno == EAGAIN)) continue;
    open = count > 0;
    requests.append(open ? std::string_view(chunk).substr(0, static_cast<std::size_t>(count))
                         : "\n");
    std::string_view line;
    for (RequestBuffer::Next next{}; (next = requests.next(line)) != RequestBuffer::Next::none;) {
      if (next == RequestBuffer::Next::too_long) {
        Protocol::append_too_long(replies);
      } else {
        protocol.handle(line, false, trusted, replies);
      }
      if (replies.size() > batch_bytes) flush();
    }
    flush();
  }
}

}  // namespace dither::detail
