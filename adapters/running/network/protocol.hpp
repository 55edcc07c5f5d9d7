#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "adapters/running/network/leases.hpp"
#include "adapters/running/session/orders.hpp"

namespace dither::detail {

inline constexpr std::size_t longest_request = std::size_t{1} << 20;

/// Cuts a byte stream into requests. One that is too long is skipped, and reported once.
class RequestBuffer {
 public:
  enum class Next : std::uint8_t { line, too_long, none };

  void append(std::string_view bytes);
  Next next(std::string_view& line);
  [[nodiscard]] std::size_t size() const { return bytes_.size() - begin_; }

 private:
  std::string bytes_;
  std::size_t begin_ = 0, scanned_ = 0;
  bool skipping_ = false;
};

/// The line protocol, with no I/O. A reply may be sent only once the session has committed.
class Protocol {
 public:
  struct Ask {
    bool wants_seed = false;
    Vector context;  ///< Empty if none is given.
  };

  /// What is left for the caller to do.
  struct Outcome {
    enum class Kind : std::uint8_t {
      replied,
      must_wait,
      wants_status,
      wants_rig,
      gives_order,
      hang_up
    };
    Kind kind = Kind::replied;
    Ask ask{};  ///< One that must wait.
    Order order{};
  };

  struct Caller {
    Leases::Holder name{};
    bool& trusted;            ///< Is set once it has shown the token.
    bool may_wait = false;    ///< Without this, each request is answered at once.
    bool may_measure = true;  ///< False where something else takes the run's pairs.
  };

  Protocol(SessionCore& session, Leases& leases, std::string token = {});
  Protocol(const Protocol&) = delete;
  Protocol& operator=(const Protocol&) = delete;
  ~Protocol();

  /// Appends the reply to `out`, if the outcome is `replied` or `hang_up`.
  Outcome handle(std::string_view line, const Caller& caller, std::string& out);
  /// Appends the next pair, or that the run is over. Returns false if there is neither.
  bool answer_ask(Leases::Holder holder, const Ask& ask, std::string& out);

  static constexpr std::string_view no_pair_yet = "{\"wait\":true}\n";

  static void append_error(std::string_view code, std::string_view message, std::string& out);
  static void append_too_long(std::string& out);
  static std::string reply_to_order(const Study& study, const std::exception_ptr& error,
                                    const Vector& setting);
  /// `controls` is null if the run's clients do the measuring.
  static std::string describe_rig(const SessionCore& session, const Controls* controls);

 private:
  class Handler;
  std::unique_ptr<Handler> handler_;
};

}  // namespace dither::detail
