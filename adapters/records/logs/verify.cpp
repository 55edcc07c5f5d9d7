#include "adapters/records/logs/verify.hpp"

#include <thread>

#include "adapters/records/logs/pacer.hpp"
#include "engine/optimiser/internal.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {

Optimiser verify_journal(LineReader lines, Study study, const ReplayOptions& options,
                         const std::function<bool()>& interrupted) {
  const auto notify = [&](const std::string& text) {
    if (options.on_notice && !text.empty()) options.on_notice(text);
  };
  JournalReader reader(std::move(lines));
  reader.require_header();
  if (reader.lines().can_be_read_again()) {
    JournalReader latest = reader.from_the_start();
    latest.read_ahead();
    require_same_study(latest, study, accept_elsewhere);
  } else {
    require_same_study(reader, study, accept_elsewhere);
  }
  // Each record is checked by what was known when it was written, so revisions come as news.
  Playback playback(reader, std::move(study));
  playback.verify_ends = true;
  if (!playback.is_current()) {
    notify(concat("the journal is from version ", playback.method,
                  " of the method, so its "
                  "measurements are used, but its pairs cannot be checked"));
  }
  Optimiser& optimiser = playback.optimiser;
  Pacer pacer;
  while (!interrupted() && (!options.until || optimiser.pairs() < *options.until)) {
    const Pull pulled = reader.pull();
    if (pulled == Pull::end) break;
    if (pulled == Pull::wait) {
      // A run that was only stopped may be resumed, so following goes on.
      const StopReason reason = Internals::reason(optimiser);
      if (options.follow && (reason == StopReason::budget || reason == StopReason::precision))
        break;
      reader.lines().wait();
      continue;
    }
    while (options.pace && !interrupted() &&
           Pacer::Clock::now() < pacer.due(reader.record().time)) {
      const auto soon = Pacer::Clock::now() + std::chrono::milliseconds(50);
      std::this_thread::sleep_until(std::min(soon, pacer.due(reader.record().time)));
    }
    playback.apply(reader);
    if (!playback.difference.empty()) throw Error("mismatch", playback.difference);
  }
  notify(reader.torn());
  optimiser.stop(StopReason::request,
                 interrupted() ? "interrupted" : "the replay ends before the budget");
  return std::move(optimiser);
}

}  // namespace dither::detail
