#pragma once

#include <memory>
#include <string>
#include <vector>

#include "adapters/formats/text/placeholders.hpp"
#include "adapters/safety/device.hpp"
#include "adapters/sources/rig/commander.hpp"
#include "adapters/sources/rig/reply.hpp"

namespace dither::detail {

/// One [[source.instrument]], as a device of the safety layer.
class Instrument final : public Device {
 public:
  /// `options` is one of `rig`'s instruments.
  Instrument(const InstrumentOptions& options, std::shared_ptr<const RigOptions> rig,
             const Study& study, std::shared_ptr<Port> port);

  asio::awaitable<bool> prepare(Vector& position) override;
  asio::awaitable<void> set(const Probe& step) override;
  asio::awaitable<void> confirm(bool insist, Reading& seen) override;
  asio::awaitable<void> read(const Probe& probe, Reading& reading) override;
  void require_present() override { talk_.require_quiet(); }
  void stop_measuring() override { may_measure_ = false; }
  asio::awaitable<bool> stop_listening() override;
  asio::awaitable<void> shut_down(const Vector* answer) override;

 private:
  struct Setter {
    Template command;
    AcknowledgementJudge judge;
  };
  struct Reader {
    Index index = 0;  ///< Of a channel, or of a parameter that is read back.
    ReplyReader reply;
  };
  /// Values that share a query share one reply.
  struct Measurement {
    std::string query;
    std::vector<Reader> readers;
    bool is_interlocked = false;
  };

  void watch_late_replies();
  asio::awaitable<void> set_up();
  asio::awaitable<void> locate(Vector& position);
  asio::awaitable<void> confirm_by_measuring(Reading& seen);
  asio::awaitable<void> measure(Measurement& measurement, Reading& reading);
  asio::awaitable<std::string> send_shutdown(const std::string& text);
  [[nodiscard]] std::string harmless_query() const;

  std::shared_ptr<const RigOptions> rig_;
  const InstrumentOptions& options_;
  Study study_;
  Conversation talk_;
  Commander commander_;
  std::vector<Setter> setters_;
  std::vector<Reader> getters_;
  std::vector<Measurement> measurements_;
  std::optional<std::uint64_t> set_up_at_, located_at_;  ///< By the count of restarts.
  bool is_limited_ = false;                              ///< Some parameter of it has a `max_move`.
  bool owes_shutdown_ = false;
  bool may_measure_ = true;
  int unconfirmed_moves_ = 0;  ///< Counted only after a trip.
};

}  // namespace dither::detail
