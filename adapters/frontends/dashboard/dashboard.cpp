#include "adapters/frontends/dashboard/dashboard.hpp"

#include <mutex>
#include <thread>

#include "adapters/frontends/report/page.hpp"
#include "adapters/frontends/report/trace.hpp"
#include "adapters/system/process.hpp"
#include "engine/text/text.hpp"

#ifndef DITHER_HEADER_ONLY_LIBRARIES
// Last, since it brings in a macro named _res, which is also a name in Eigen.
#include <httplib.h>
#endif

namespace dither::detail {

#ifndef DITHER_HEADER_ONLY_LIBRARIES
namespace {

/// Any other name would let a web page read the run, by pointing its own name at loopback.
bool is_local_host(const std::string& header) {
  const std::string host = header.substr(0, header.rfind(':'));
  return host == "127.0.0.1" || host == "localhost";
}

}  // namespace

class Dashboard::Site {
 public:
  explicit Site(std::uint16_t port) : port_(port) {
    // The library's default would share the port with another run's dashboard.
    server_.set_socket_options([](int socket) {
      const int yes = 1;
      ::setsockopt(socket, SOL_SOCKET, SO_REUSEADDR, &yes, sizeof yes);
    });
    if (port == 0) port_ = server_.bind_to_any_port("127.0.0.1");
    if (port == 0 ? port_ < 0 : !server_.bind_to_port("127.0.0.1", port)) {
      throw Error("bad-address", concat("the dashboard cannot listen on 127.0.0.1:", port));
    }
    server_.set_payload_max_length(0)
        .set_keep_alive_max_count(1)
        .set_keep_alive_timeout(1)
        .set_read_timeout(1)
        .set_write_timeout(1);
    server_.Get("/|/data\\.json",
                [this](const httplib::Request& request, httplib::Response& response) {
                  answer(request, response);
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
    return concat("http://127.0.0.1:", port_, "/");
  }

 private:
  void answer(const httplib::Request& request, httplib::Response& response) {
    if (!is_local_host(request.get_header_value("Host"))) {
      response.status = 403;
      return;
    }
    response.set_header("Cache-Control", "no-store");
    const Json data = catch_up();
    if (request.path == "/") {
      response.set_content(report_page(data), "text/html; charset=utf-8");
    } else {
      response.set_content(dump(data), "application/json; charset=utf-8");
    }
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
  std::mutex mutex_;
  std::unique_ptr<JournalReader> reader_;
  std::unique_ptr<Trace> trace_;
  std::atomic<bool> closing_ = false;
  std::thread thread_;
};

#else
class Dashboard::Site {
 public:
  explicit Site(std::uint16_t /*port*/) {
    throw Error("bad-usage",
                "this build has no dashboard; dither report gives the same page at any time");
  }
  std::string show(const std::filesystem::path& /*journal*/, const std::string& /*title*/) {
    return {};
  }
};
#endif

Dashboard::Dashboard(std::uint16_t port) : site_(std::make_unique<Site>(port)) {}
Dashboard::~Dashboard() = default;

std::string Dashboard::show(const std::filesystem::path& journal, std::string title) {
  return site_->show(journal, std::move(title));
}

}  // namespace dither::detail
