#include <dither/server.hpp>

#include <fcntl.h>

#include <asio/ip/tcp.hpp>
#include <asio/write.hpp>
#include <future>
#include <thread>

#include "engine/text/text.hpp"
#include "tests/bench/ratio.hpp"
#include "tests/support/files.hpp"

namespace dither::bench {
namespace {

using asio::ip::tcp;
using benchmark::State;

/// A server on a thread of its own.
class Loop {
 public:
  Loop() : thread_([this] { io.run(); }) {}
  Loop(const Loop&) = delete;
  Loop& operator=(const Loop&) = delete;
  ~Loop() { stop(); }

  void stop() {
    io.stop();
    if (thread_.joinable()) thread_.join();
  }

  asio::io_context io{1};

 private:
  asio::executor_work_guard<asio::io_context::executor_type> work_{io.get_executor()};
  std::thread thread_;
};

Study four_parameters() {
  Study study({{"x1", 0.0}, {"x2", 0.0}, {"x3", 0.0}, {"x4", 0.0}});
  study.pairs = std::uint64_t{1} << 40;
  study.in_flight = 32;
  study.method = Spsa();
  return study;
}

struct Served {
  explicit Served(const std::filesystem::path& journal = {}) : session(four_parameters(), journal) {
    std::promise<std::string> listening;
    ServerOptions options;
    options.on_listening = [&](const std::string& address) { listening.set_value(address); };
    async_serve(loop.io.get_executor(), session, options,
                [](const std::exception_ptr&, const Result&) {});
    const std::string address = listening.get_future().get();
    port = static_cast<std::uint16_t>(std::stoi(address.substr(address.find(':') + 1)));
  }

  Session session;
  Loop loop;
  std::uint16_t port = 0;
};

/// Answers each read with the bytes that dither would send, and does nothing else.
struct Echo {
  Echo() {
    acceptor.async_accept(socket, [this](std::error_code /*error*/) {
      socket.set_option(tcp::no_delay(true));
      serve();
    });
  }
  Echo(const Echo&) = delete;
  Echo& operator=(const Echo&) = delete;
  ~Echo() { loop.stop(); }

  void serve() {
    socket.async_read_some(asio::buffer(chunk), [this](std::error_code error, std::size_t size) {
      if (error) return;
      asio::write(socket, asio::buffer(size < 20 ? pair : ok));
      serve();
    });
  }

  Loop loop;
  tcp::acceptor acceptor{loop.io, {asio::ip::address_v4::loopback(), 0}};
  tcp::socket socket{loop.io};
  std::array<char, 1024> chunk{};
  std::string pair = R"({"id":12345,)" + std::string(218, '0') + "\n";
  std::string ok = "{\"ok\":true}\n";
};

class Client {
 public:
  Client(asio::io_context& io, std::uint16_t port) : socket_(io) {
    socket_.connect({asio::ip::address_v4::loopback(), port});
    socket_.set_option(tcp::no_delay(true));
  }

  void send_ask() { asio::write(socket_, asio::buffer(std::string_view("{\"op\":\"ask\"}\n"))); }
  void read_pair() { id_ = std::strtoull(&read()[6], nullptr, 10); }
  void send_tell(const char* then = "") {
    asio::write(socket_, asio::buffer(detail::concat(
                             R"({"op":"tell","id":)", id_,
                             R"(,"plus":2.5123456789012,"minus":2.5123456789123})", "\n", then)));
  }
  void read_ok() {
    if (!read().starts_with(R"({"ok")")) throw std::runtime_error("a tell was refused");
  }

  /// A tell and the next ask, in one write.
  void send_both() { send_tell("{\"op\":\"ask\"}\n"); }
  void read_both() {
    std::string_view replies = read();
    if (!replies.starts_with(R"({"ok")")) throw std::runtime_error("a tell was refused");
    replies.remove_prefix(replies.find('\n') + 1);
    id_ = std::strtoull(&(replies.empty() ? read() : replies)[6], nullptr, 10);
  }

  void ask() { send_ask(), read_pair(); }
  void tell() { send_tell(), read_ok(); }

 private:
  std::string_view read() {
    std::size_t size = 0;
    while (size == 0 || chunk_[size - 1] != '\n')
      size += socket_.read_some(asio::buffer(chunk_) + size);
    return {chunk_.data(), size};
  }

  tcp::socket socket_;
  std::array<char, 1024> chunk_{};
  PairId id_ = 0;
};

void tcp_beside_echo(State& state) {
  const Served served;
  const Echo echo;
  asio::io_context io;
  Client ours(io, served.port);
  Client other(io, echo.acceptor.local_endpoint().port());
  compare(state, 1, [&] { ours.ask(), ours.tell(); }, [&] { other.ask(), other.tell(); });
}
BENCHMARK(tcp_beside_echo)->Iterations(50'000);

/// Appends as many bytes as a pair's records take, and waits for the disk.
class BareJournal {
 public:
  explicit BareJournal(const std::filesystem::path& path)
      : file_(::open(path.c_str(), O_WRONLY | O_CREAT | O_APPEND, 0600)) {}
  BareJournal(const BareJournal&) = delete;
  BareJournal& operator=(const BareJournal&) = delete;
  ~BareJournal() { ::close(file_); }

  void append() const {
    if (::write(file_, record_.data(), record_.size()) < 0 || ::fdatasync(file_) != 0)
      throw std::runtime_error("cannot write");
  }

 private:
  int file_;
  std::string record_ = std::string(390, 'x');
};

void durable_call_beside_fdatasync(State& state) {
  const test::Folder folder;
  Session session(four_parameters(), folder / "journal");
  const BareJournal bare(folder / "bare");
  compare(
      state, 1, [&] { session.tell(session.ask()->id, 2.5123456789012, 2.5123456789123); },
      [&] { bare.append(); });
}
BENCHMARK(durable_call_beside_fdatasync)->Iterations(3000);

void durable_tcp_tell_beside_fdatasync(State& state) {
  const test::Folder folder;
  const Served served(folder / "journal");
  const BareJournal bare(folder / "bare");
  asio::io_context io;
  Client client(io, served.port);
  std::vector<double> tells;
  std::vector<double> appends;
  for ([[maybe_unused]] const auto turn : state) {
    client.ask();
    tells.push_back(nanoseconds_of([&] { client.tell(); }));
    appends.push_back(nanoseconds_of([&] { bare.append(); }));
  }
  state.counters["ours_ns"] = quantile(tells, 0.5);
  state.counters["beside_ns"] = quantile(appends, 0.5);
  state.counters["ratio"] = quantile(tells, 0.5) / quantile(appends, 0.5);
}
BENCHMARK(durable_tcp_tell_beside_fdatasync)->Iterations(3000);

/// One thread works all the connections, so that the clients leave the server a core.
void durable_32_clients_beside_one(State& state) {
  const test::Folder folder;
  const Served served(folder / "journal");
  asio::io_context io;
  std::vector<Client> clients;
  while (clients.size() < 32) clients.emplace_back(io, served.port);
  if (state.range() == 1) {
    for (Client& client : clients) client.ask();
    const auto pipelined = [&] {
      for (Client& client : clients) client.send_both();
      for (Client& client : clients) client.read_both();
    };
    return compare(state, 32, pipelined, [&] {
      for (int k = 0; k < 32; ++k) clients[0].send_both(), clients[0].read_both();
    });
  }
  const auto together = [&] {
    for (Client& client : clients) client.send_ask();
    for (Client& client : clients) client.read_pair(), client.send_tell();
    for (Client& client : clients) client.read_ok();
  };
  compare(state, 32, together, [&] {
    for (int k = 0; k < 32; ++k) clients[0].ask(), clients[0].tell();
  });
}
BENCHMARK(durable_32_clients_beside_one)->DenseRange(0, 1)->ArgName("pipelined")->Iterations(200);

}  // namespace
}  // namespace dither::bench
