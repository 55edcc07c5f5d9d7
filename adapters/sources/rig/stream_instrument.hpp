#pragma once

#include "adapters/sources/rig/instrument.hpp"
#include "adapters/sources/rig/stream/sample_flow.hpp"

namespace dither::detail {

/// An instrument whose values come unasked. It takes commands as any other does.
class StreamInstrument final : public Instrument {
 public:
  StreamInstrument(const InstrumentOptions& options, const std::shared_ptr<const RigOptions>& rig,
                   const Study& study, std::shared_ptr<Port> port);
  ~StreamInstrument() override { port_->link.close(); }

  void listen(const Hearing& hearing) override;
  void require_samples(double since) override;
  asio::awaitable<void> read(const Probe& probe, Reading& reading) override;
  asio::awaitable<void> watch(Reading& reading) override;

 private:
  void require(const SampleFlow::Value& value, double since);

  std::shared_ptr<Port> port_;
  SampleFlow flow_;
};

}  // namespace dither::detail
