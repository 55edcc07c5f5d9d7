#include "adapters/running/network/desk.hpp"

#include <asio/co_spawn.hpp>
#include <asio/io_context.hpp>
#include <random>
#include <thread>

#include "adapters/formats/text/line_reader.hpp"
#include "adapters/system/link.hpp"

namespace dither::detail {
namespace {

bool is_held_by_a_run(const std::filesystem::path& journal) {
  return is_regular_file(journal) &&
         File(journal, File::Mode::append).try_lock(false) == File::Holder::lasting;
}

}  // namespace

std::string new_secret() {
  constexpr int digits = 32;
  std::random_device entropy;
  std::string secret;
  for (int k = 0; k < digits; ++k) secret += "0123456789abcdef"[entropy() % 16];
  return secret;
}

Address private_address() { return {"127.0.0.1:0", new_secret()}; }

DeskSign::DeskSign(const std::filesystem::path& journal, const Address& address) {
  if (journal.empty()) return;
  path_ = control_path(journal);
  remove(path_);
  File(path_, File::Mode::create_private)
      .write(dump({{"address", address.text}, {"token", address.token}}) + "\n");
}

DeskSign::~DeskSign() {
  std::error_code ignored;
  if (!path_.empty()) remove(path_, ignored);
}

Attendant desk_attendant(SessionCore& session, Address where,
                         std::function<void(const Address&)> on_open,
                         std::function<void(const std::string&)> on_notice) {
  return [&session, where = std::move(where), on_open = std::move(on_open),
          on_notice = std::move(on_notice)](
             const asio::any_io_executor& strand,
             Controls* controls) -> std::function<void(const Result&)> {
    const bool is_private = where.text.empty();
    ServerOptions options(is_private ? private_address() : where);
    const auto sign = std::make_shared<std::optional<DeskSign>>();
    options.on_listening = [&session, sign, on_open,
                            token = options.address.token](const std::string& text) {
      const Address address(text, token);
      sign->emplace(session.writer ? session.writer->path() : "", address);
      if (on_open) on_open(address);
    };
    try {
      return [sign, close = open_desk(strand, session, options, controls)](const Result& result) {
        sign->reset();
        close(result);
      };
    } catch (const std::exception& error) {
      if (!is_private) throw;
      if (on_notice)
        on_notice(concat("no other process can pause or finish this run: ", error.what()));
      return nullptr;
    }
  };
}

std::optional<Address> find_desk(const std::filesystem::path& journal) {
  // A run takes its journal first, and may have a long one to replay.
  constexpr auto patience = std::chrono::seconds(1);
  const auto give_up = std::chrono::steady_clock::now() + patience;
  while (is_held_by_a_run(journal) && std::chrono::steady_clock::now() < give_up) {
    try {
      static_cast<void>(File(control_path(journal), File::Mode::read_own));
      const Json sign = parse_json(read_text(control_path(journal), LineReader::longest_line));
      return Address(sign.at("address"), sign.at("token"));
    } catch (const std::exception&) {
      std::this_thread::sleep_for(std::chrono::milliseconds(10));
    }
  }
  return std::nullopt;
}

struct DeskClient::Parts {
  asio::awaitable<void> exchange(const std::string& line, std::string& reply) {
    if (!link.is_open()) co_await link.connect(address.text);
    co_await link.write(line);
    const std::string end = "\n";
    co_await link.read_until(end, LineReader::longest_line, reply);
  }

  Address address;
  asio::io_context loop{1};
  ByteLink link{};
};

DeskClient::DeskClient(Address address) : parts_(std::make_unique<Parts>()) {
  parts_->address = std::move(address);
}

DeskClient::~DeskClient() = default;

Json DeskClient::call(const Json& request, std::optional<Duration> limit) {
  Json signed_request = request;
  signed_request["token"] = parts_->address.token;
  const std::string line = dump(signed_request) + "\n";
  std::string text;
  std::exception_ptr failure;
  asio::co_spawn(parts_->loop, in_time(limit, parts_->exchange(line, text)),
                 [&](std::exception_ptr error) { failure = std::move(error); });
  parts_->loop.restart();
  parts_->loop.run();
  if (failure) {
    parts_->link.close();
    std::rethrow_exception(failure);
  }
  Json reply = parse_json(text);
  if (reply.contains("error")) throw Error(reply["error"].at("code"), reply["error"].at("message"));
  return reply;
}

}  // namespace dither::detail
