#include "adapters/frontends/dashboard/dashboard.hpp"

#include <mutex>
#include <thread>

#include "adapters/frontends/report/page.hpp"
#include "adapters/frontends/report/trace.hpp"
#include "adapters/running/network/desk.hpp"
#include "adapters/running/network/protocol.hpp"
#include "adapters/system/address.hpp"
#include "adapters/system/process.hpp"
#include "engine/text/text.hpp"

// Last, since it brings in a macro named _res, which is also a name in Eigen.
#include <httplib.h>

namespace dither::detail {
namespace {

/// Any other name would let a web page read the run, by pointing its own name at loopback.
bool is_local_host(const std::string& header) {
  const std::string host = header.substr(0, header.rfind(':'));
  return host == "127.0.0.1" || host == "localhost";
}

/// A browser names the page that a request comes from. Other programs name none.
bool is_from_own_page(const httplib::Request& request) {
  return !request.has_header("Origin") ||
         request.get_header_value("Origin") == "http://" + request.get_header_value("Host");
}

constexpr const char* json_type = "application/json; charset=utf-8";

}  // namespace

class Dashboard::Site {
 public:
  explicit Site(std::uint16_t port) : port_(port) {
    // The library's default would share the port with another run's dashboard.
    server_.set_socket_options([](socket_t socket) {
#ifdef _WIN32
      constexpr int option = SO_EXCLUSIVEADDRUSE;
#else
      constexpr int option = SO_REUSEADDR;
#endif
      const int yes = 1;
      ::setsockopt(socket, SOL_SOCKET, option, reinterpret_cast<const char*>(&yes), sizeof yes);
    });
    if (port == 0) port_ = server_.bind_to_any_port("127.0.0.1");
    if (port == 0 ? port_ < 0 : !server_.bind_to_port("127.0.0.1", port)) {
      throw Error("bad-address", concat("the dashboard cannot listen on 127.0.0.1:", port));
    }
    server_.set_payload_max_length(longest_request)
        .set_keep_alive_max_count(1)
        .set_keep_alive_timeout(1)
        .set_read_timeout(1)
        .set_write_timeout(1);
    server_.Get("(?:/(\\w+))?/(data\\.json)?",
                [this](const httplib::Request& request, httplib::Response& response) {
                  answer(request, response);
                });
    server_.Post("(?:/(\\w+))?/request",
                 [this](const httplib::Request& request, httplib::Response& response) {
                   pass_on(request, response);
                 });
  }
  Site(const Site&) = delete;
  Site& operator=(const Site&) = delete;

  ~Site() {
    closing_ = true;
    server_.stop();
    if (thread_.joinable()) thread_.join();
  }

  std::string show(const std::filesystem::path& journal, std::string title) {
    title_ = std::move(title);
    reader_ = std::make_unique<JournalReader>(LineReader(absolute(journal), true));
    thread_ = std::thread([this] {
      lower_thread_priority();  // The threads that it starts inherit that.
      server_.listen_after_bind();
    });
    // stop() does nothing until the server runs.
    while (!server_.is_running()) std::this_thread::yield();
    return concat("http://127.0.0.1:", port_, "/", secret_, "/");
  }

  void attach(const Address& desk, bool has_pairs) {
    const std::scoped_lock lock(desk_mutex_);
    desk_ = desk;
    has_pairs_ = has_pairs;
  }

 private:
  void answer(const httplib::Request& request, httplib::Response& response) {
    if (!is_local_host(request.get_header_value("Host"))) {
      response.status = 403;
      return;
    }
    response.set_header("Cache-Control", "no-store");
    response.set_header("Referrer-Policy", "same-origin");
    response.set_header("X-Frame-Options", "DENY");
    Json data = catch_up();
    const std::optional<Address> address = desk();
    data["controls"] = address && has_secret(request);
    data["by_hand"] = has_pairs_.load();
    try {
      // A run that is busy is shown by its journal alone.
      constexpr auto moment = std::chrono::milliseconds(300);
      if (address) data["rig"] = DeskClient(*address).call({{"op", "rig"}}, moment);
    } catch (const Error&) {  // NOLINT(bugprone-empty-catch)
    }
    if (request.matches[2].matched) {
      response.set_content(dump(data), json_type);
    } else {
      response.set_content(report_page(data), "text/html; charset=utf-8");
    }
  }

  void pass_on(const httplib::Request& request, httplib::Response& response) {
    const std::optional<Address> address = desk();
    if (!is_local_host(request.get_header_value("Host")) || !is_from_own_page(request) ||
        !has_secret(request) || !address) {
      response.status = 403;
      return;
    }
    std::string reply;
    try {
      const Json asked = parse_json(request.body);
      if (!asked.is_object()) throw Error("bad-request", "a request is a JSON object");
      const bool is_of_a_pair = asked.contains("id") || asked.value("op", Json()) == "ask";
      reply =
          dump(is_of_a_pair ? call_as_holder(*address, asked) : DeskClient(*address).call(asked));
    } catch (const Error& error) {
      Protocol::append_error(error.code(), error.what(), reply);
    }
    response.set_content(reply, json_type);
  }

  /// A pair is leased to a connection, which is therefore kept for as long as one is out. A page
  /// that is loaded again gets the same pair.
  Json call_as_holder(const Address& address, Json request) {
    const std::scoped_lock lock(holder_mutex_);
    const bool asks = request.value("op", Json()) == "ask";
    if (!holder_) holder_.emplace(address);
    if (asks && held_.contains("id")) {
      const Json told = holder_->call({{"op", "query"}, {"id", held_["id"]}});
      if (told["plus"] != true || told["minus"] != true) return held_;
    }
    request.erase("wait");
    Json reply = holder_->call(request);
    if (asks) held_ = reply;
    if (asks && !reply.contains("id")) holder_.reset();
    return reply;
  }

  [[nodiscard]] bool has_secret(const httplib::Request& request) const {
    return same_secret(request.matches[1].str(), secret_);
  }

  std::optional<Address> desk() {
    const std::scoped_lock lock(desk_mutex_);
    return desk_;
  }

  Json catch_up() {
    const std::scoped_lock lock(mutex_);
    if (!trace_) {
      reader_->require_header();
      reader_->read_ahead();
      trace_ = std::make_unique<Trace>(*reader_);
    }
    // A run may write faster than this reads, so an answer does not wait for the end.
    const auto enough = std::chrono::steady_clock::now() + std::chrono::seconds(1);
    while (!closing_ && std::chrono::steady_clock::now() < enough && reader_->pull() == Pull::item)
      trace_->add(*reader_);
    Json data = trace_->to_json(title_);
    data["live"] = true;
    return data;
  }

  httplib::Server server_;
  int port_;
  std::string title_;
  std::string secret_ = new_secret();
  std::mutex mutex_, desk_mutex_, holder_mutex_;
  std::optional<Address> desk_;
  std::atomic<bool> has_pairs_ = false;
  std::optional<DeskClient> holder_;
  Json held_;
  std::unique_ptr<JournalReader> reader_;
  std::unique_ptr<Trace> trace_;
  std::atomic<bool> closing_ = false;
  std::thread thread_;
};

Dashboard::Dashboard(std::uint16_t port) : site_(std::make_unique<Site>(port)) {}
Dashboard::~Dashboard() = default;

void Dashboard::attach(const Address& desk, bool has_pairs) { site_->attach(desk, has_pairs); }

std::string Dashboard::show(const std::filesystem::path& journal, std::string title) {
  return site_->show(journal, std::move(title));
}

}  // namespace dither::detail
