#include "adapters/sources/rig/stream_instrument.hpp"

namespace dither::detail {

StreamInstrument::StreamInstrument(const InstrumentOptions& options,
                                   const std::shared_ptr<const RigOptions>& rig, const Study& study,
                                   std::shared_ptr<Port> port)
    : Instrument(options, rig, study, port),
      port_(std::move(port)),
      flow_(options, form(), rig->timeout) {
  port_->listener = &flow_;
  streams = !channels.empty() && !rig->dry_run;
}

void StreamInstrument::listen(const Hearing& hearing) {
  flow_.on_sample = hearing.on_sample;
  flow_.on_excess = hearing.on_excess;
}

void StreamInstrument::require(const SampleFlow::Value& value, double since) try {
  flow_.require(value, since);
} catch (const Error& error) {
  // A connection can die without a word. To open a serial port anew would reset the board.
  if (port_->is_connection()) port_->link.close();
  throw Error(error.code(), concat(name, ": ", error.what()));
}

void StreamInstrument::require_samples(double since) {
  for (const SampleFlow::Value& value : flow_.values()) {
    if (form().fields()[value.field].is_needed) require(value, since);
  }
}

/// No move changes a context, so its latest sample will do if the reading has none.
asio::awaitable<void> StreamInstrument::read(const Probe& /*probe*/, Reading& reading) {
  for (const SampleFlow::Value& value : flow_.values()) {
    const ReadingForm::Field& field = form().fields()[value.field];
    if (!streams) {
      pretend(field, reading);
    } else if (field.kind == ReadingForm::Kind::context && !value.latest.empty()) {
      form().put(reading, field, value.latest);
    }
  }
  co_return;
}

asio::awaitable<void> StreamInstrument::watch(Reading& reading) {
  constexpr Duration poll = std::chrono::milliseconds(2);
  const double since = steady_seconds();
  for (const SampleFlow::Value& value : flow_.values()) {
    if (!value.is_interlocked || !streams) continue;
    while (value.dated < since) {
      require(value, since);
      co_await sleep_for(poll);
    }
    form().put(reading, form().fields()[value.field], value.latest);
  }
}

}  // namespace dither::detail
