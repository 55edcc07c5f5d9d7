// A reading that is made of samples, for as long as the Dwell says.
#include "adapters/formats/text/named_reading.hpp"
#include "adapters/safety/crew.hpp"
#include "adapters/safety/faults.hpp"

namespace dither::detail {
namespace {

/// Asks for one sample of each field that does not come by itself.
asio::awaitable<void> poll(Crew& crew, Dwell& dwell, const Probe& probe) {
  const RigState& rig = crew.rig;
  const std::vector<ReadingForm::Field>& fields = rig.form.fields();
  Reading reading = rig.form.unread();
  for (const Device* device : rig.streams) {
    for (const std::size_t k : device->channels) {
      if (k < rig.channels) channel_of(reading, k) = k == 0 ? 0 : missing;
    }
  }
  const double asked = steady_seconds();
  co_await read_once(crew, probe, reading);
  // It may not have settled, so it is no reading of this setting.
  if (std::optional<Trip> fired = tripped(rig.study, reading)) {
    fired->setting = crew.whereabouts.position();
    throw Tripped(*fired);
  }
  for (const Device* device : rig.readers) {
    for (const std::size_t k : device->channels) {
      if (fields[k].is_told) dwell.add(k, {asked, asked}, ReadingForm::values(reading, fields[k]));
    }
  }
}

asio::awaitable<void> gather(Crew& crew, Dwell& dwell, const Probe& probe) {
  // Of the hundreds of queries in one reading, one may well fail, as when a meter changes its
  // range.
  constexpr int most_failures = 3;
  constexpr double shortest_nap = 1e-3, share_of_stay = 0.01;
  const double since = steady_seconds();
  int failures = 0;
  while (!dwell.is_done(steady_seconds())) {
    const double now = steady_seconds();
    for (Device* device : crew.rig.streams) device->require_samples(since);
    const double nap = std::clamp(share_of_stay * (now - since), shortest_nap, 100 * shortest_nap);
    const double until_due = dwell.next_poll(now) - now;
    co_await crew.rig.wait(from_seconds(std::min(until_due, nap)));
    if (until_due > 0) continue;
    try {
      co_await poll(crew, dwell, probe);
      failures = 0;
    } catch (const Error& error) {
      if (error.code() != "bad-reading") throw;
      if (!dwell.is_settling(now) && ++failures == most_failures) throw;
    }
  }
}

}  // namespace

asio::awaitable<void> dwell_on(Crew& crew, Dwell& dwell, const Probe& probe, Reading& mean) {
  const RigState& rig = crew.rig;
  try {
    co_await gather(crew, dwell, probe);
  } catch (...) {
    dwell.interrupt();
    throw;
  }
  dwell.finish(steady_seconds());
  mean = rig.form.unread();
  for (Device* device : rig.streams) co_await in_turn(*device, device->read(probe, mean));
  for (std::size_t k = 0; k < rig.form.fields().size(); ++k)
    rig.form.put_means(mean, rig.form.fields()[k], dwell.means(k));
  mean.sd = dwell.sd(0);
}

}  // namespace dither::detail
