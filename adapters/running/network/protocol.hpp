#pragma once

#include <functional>
#include <memory>
#include <string>
#include <string_view>

#include "adapters/running/session/session_core.hpp"

namespace dither::detail {

inline constexpr std::size_t longest_request = std::size_t{1} << 20;

/// Cuts a byte stream into requests. One that is too long is skipped, and reported once.
class RequestBuffer {
 public:
  enum class Next : std::uint8_t { line, too_long, none };

  void append(std::string_view bytes);
  Next next(std::string_view& line);
  /// Makes next() give the last line again.
  void put_back() { scanned_ = begin_ = last_begin_; }
  [[nodiscard]] std::size_t size() const { return bytes_.size() - begin_; }

 private:
  std::string bytes_;
  std::size_t begin_ = 0, last_begin_ = 0, scanned_ = 0;
  bool skipping_ = false;
};

/// The line protocol, with no I/O. A reply may be sent only once the session has committed.
class Protocol {
 public:
  /// What a request did, for whoever keeps the leases.
  struct Outcome {
    enum class Kind : std::uint8_t { replied, asked, settled, must_wait, wants_status, hang_up };
    Kind kind = Kind::replied;
    PairId id = 0;  ///< The pair that was asked, or that is no longer out.
  };

  /// Whether a pair has gone to another client since this one had it. Its failure is then no news.
  using Supplanted = std::function<bool(PairId)>;

  explicit Protocol(SessionCore& session, std::string token = {});
  Protocol(const Protocol&) = delete;
  Protocol& operator=(const Protocol&) = delete;
  ~Protocol();

  /// Appends the reply to `out`, unless the outcome is `must_wait`, or
  /// `wants_status`, for the caller to answer; those need `may_wait`.
  /// `trusted` belongs to the connection, and is set once it has shown the token.
  Outcome handle(std::string_view line, bool may_wait, bool& trusted, std::string& out,
                 const Supplanted& supplanted = {});

  static void append_error(std::string_view code, std::string_view message, std::string& out);
  static void append_too_long(std::string& out);

 private:
  class Handler;
  std::unique_ptr<Handler> handler_;
};

}  // namespace dither::detail
