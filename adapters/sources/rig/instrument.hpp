#pragma once

#include <memory>
#include <string>
#include <vector>

#include "adapters/formats/text/placeholders.hpp"
#include "adapters/formats/text/reading_form.hpp"
#include "adapters/safety/device.hpp"
#include "adapters/sources/rig/commander.hpp"
#include "adapters/sources/rig/replies/reply.hpp"

namespace dither::detail {

/// One [[source.instrument]], as a device of the safety layer.
class Instrument : public Device {
 public:
  /// `options` is one of `rig`'s instruments.
  Instrument(const InstrumentOptions& options, std::shared_ptr<const RigOptions> rig,
             const Study& study, const std::shared_ptr<Port>& port);

  asio::awaitable<void> connect() override;
  [[nodiscard]] std::uint64_t restarts() const override { return talk_.restarts(); }
  asio::awaitable<void> send(Occasion occasion) override;
  asio::awaitable<void> read_back(ReadBack& found) override;
  void assume_restarted(Vector& position) const override;
  asio::awaitable<void> set(const Probe& step) override;
  asio::awaitable<void> confirm(bool insist, Reading& seen) override;
  asio::awaitable<std::string> motion() override { return commander_.motion(); }
  asio::awaitable<std::string> closed_gate() override { return commander_.closed_gate(); }
  asio::awaitable<void> read(const Probe& probe, Reading& reading) override;
  asio::awaitable<void> watch(Reading& reading) override;
  void require_present() override { talk_.require_quiet(); }
  void stop_measuring() override {
    may_measure_ = false;
    owes_shutdown_ = true;
  }
  asio::awaitable<bool> stop_listening() override;
  asio::awaitable<void> shut_down(const Vector* answer, bool leave_on) override;

 protected:
  [[nodiscard]] const ReadingForm& form() const { return form_; }
  /// What a dry run reads: 0, unless that would trip.
  void pretend(const ReadingForm::Field& field, Reading& reading) const;

 private:
  struct Setter {
    Template command;
    AcknowledgementJudge judge;
    bool ends_at_trip;  ///< It would switch something on again, or undo an `on_trip` command.
  };
  struct Reader {
    Index index = 0;  ///< Of a field of the reading, or of a parameter that is read back.
    ReplyReader reply;
  };
  /// Values that share a query share one reply.
  struct Measurement {
    std::string query;
    std::vector<Reader> readers;
    bool is_interlocked = false, has_loss = false;
  };

  /// Puts what there is of it, even if it then throws.
  void take(Reader& reader, const std::string& reply, Reading& reading);
  void watch_late_replies();
  void add_setter(const std::string& text, const Names& names);
  asio::awaitable<void> set_up(std::span<const std::string> commands);
  asio::awaitable<void> send_on_trip();
  asio::awaitable<void> send_all_the_same(std::span<const std::string> commands);
  asio::awaitable<void> confirm_by_measuring(Reading& seen);
  asio::awaitable<void> measure(Measurement& measurement, Reading& reading);
  asio::awaitable<std::string> send_one_all_the_same(const std::string& text);
  [[nodiscard]] std::string harmless_query() const;

  std::shared_ptr<const RigOptions> rig_;
  const InstrumentOptions& options_;
  Study study_;
  ReadingForm form_;
  Conversation talk_;
  Commander commander_;
  std::vector<Setter> setters_;
  std::vector<Reader> getters_;
  std::vector<Measurement> measurements_;
  bool is_limited_ = false;  ///< Some parameter of it has a `max_move`.
  bool was_set_up_ = false;
  bool owes_shutdown_ = false;
  std::size_t shutdown_sent_ = 0;
  bool may_measure_ = true;
  int unconfirmed_moves_ = 0;  ///< Counted only after a trip.
};

}  // namespace dither::detail
