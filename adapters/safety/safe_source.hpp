#pragma once

#include <memory>
#include <vector>

#include "adapters/safety/mover.hpp"

namespace dither::detail {

/// The safety layer: a source made of devices, with ramps, settling, trips, parking and shutdown.
class SafeSource final : public Source {
 public:
  using Devices = std::vector<std::unique_ptr<Device>>;

  SafeSource(Devices devices, Study study, SafetyOptions options);

  [[nodiscard]] Traits traits() const override { return {.drifts = true}; }
  asio::awaitable<void> open() override;
  asio::awaitable<Reading> measure(const Probe& probe) override;
  /// Does nothing the second time.
  asio::awaitable<void> close(const Vector* answer) override;

  /// Sets the devices up, and makes where they are the start, and so the default safe point.
  /// close() has to follow, even if this throws.
  asio::awaitable<Vector> start_where_it_is();

 private:
  asio::awaitable<void> move_and_read(const Probe& probe, Reading& mean);
  asio::awaitable<void> read_once(const Probe& probe, Reading& reading);
  void note_trip();
  void set_safe_point(const Vector& start);

  Devices devices_;
  Study study_;
  SafetyOptions options_;
  Mover mover_;
  std::vector<Device*> movers_, readers_;
  Vector safe_;
  Probe last_probe_;
  std::size_t channels_;
  bool closed_ = false;
};

}  // namespace dither::detail
