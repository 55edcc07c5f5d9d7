#include "adapters/running/driver/pair_taker.hpp"

#include "adapters/formats/text/named_reading.hpp"
#include "adapters/safety/faults.hpp"

namespace dither::detail {
namespace {

Probe probe_of(const Job& job, std::size_t k) {
  return {job.pair.id, static_cast<Side>(k), job.seed, job.pair[static_cast<Side>(k)]};
}

}  // namespace

PairTaker::PairTaker(WorkQueue& queue, Course& course, std::optional<Duration> timeout)
    : queue_(&queue),
      course_(&course),
      timeout_(timeout),
      channels_(channel_names(queue.study()).size()),
      last_measured_(Space(queue.study()).start) {
  if (channels_ > 1 || has_outputs_or_contexts(queue.study())) form_.emplace(queue.study());
}

asio::awaitable<std::optional<PairTaker::Failure>> PairTaker::take(Job& job) {
  return traits().compares ? compare_sides(job) : measure_pair(job);
}

asio::awaitable<std::optional<PairTaker::Failure>> PairTaker::measure_pair(Job& job) {
  const bool together = !job.is_single && (traits().drifts || !traits().costly);
  const auto first = static_cast<std::size_t>(!together || !traits().drifts ? Side::plus
                                              : order_ ? order_->first_of(job.pair, last_sent)
                                                       : side_in_turn(job.pair.id));
  std::array<Attempt, 2> attempts;
  std::array<const Reading*, 2> untold{};
  if (together) job.told = {};
  for (const std::size_t k : {first, 1 - first}) {
    if (job.told[k]) continue;
    Attempt& attempt = attempts[k];
    const Probe probe = probe_of(job, k);
    co_await try_to_measure(probe, attempt);
    if (attempt.outcome == Attempt::interrupted) {
      const bool is_last_chance =
          untold[first] != nullptr &&
          (course_->reason == StopReason::interlock || !course_->is_cancelled);
      if (is_last_chance) co_await queue_->tell(job.pair.id, untold[0], untold[1]);
      break;
    }
    if (attempt.outcome == Attempt::failed) {
      const Failure failure{k, attempt.cause, attempt.refused};
      co_return failure;
    }
    if (attempt.outcome == Attempt::read) untold[k] = &attempt.reading;
    if (attempt.outcome == Attempt::read && together && k == first && !course_->is_cancelled)
      continue;
    if (untold[0] != nullptr || untold[1] != nullptr) {
      co_await queue_->tell(job.pair.id, untold[0], untold[1]);
    }
    if (attempt.outcome == Attempt::unmeasurable) {
      co_await queue_->skip(job.pair.id, probe.side, attempt.cause);
    }
    job.told[k] = true;
    job.told[first] |= untold[first] != nullptr;
    untold = {};
    if (course_->is_cancelled) break;
  }
  co_return std::nullopt;
}

asio::awaitable<std::optional<PairTaker::Failure>> PairTaker::compare_sides(Job& job) {
  Probe probe = probe_of(job, 0);
  probe.opponent = job.pair.minus;
  Attempt attempt;
  co_await try_to_measure(probe, attempt);
  if (attempt.outcome == Attempt::failed) {
    const Failure failure{0, attempt.cause, attempt.refused};
    co_return failure;
  }
  const std::array<Reading, 2> sides = sides_of(attempt.reading);
  if (attempt.outcome == Attempt::read)
    co_await queue_->tell(job.pair.id, &sides.front(), &sides.back());
  for (const Side side : {Side::plus, Side::minus}) {
    if (attempt.outcome == Attempt::unmeasurable)
      co_await queue_->skip(job.pair.id, side, attempt.cause);
  }
  job.told.fill(attempt.outcome != Attempt::interrupted);
  co_return std::nullopt;
}

asio::awaitable<bool> PairTaker::skip_if_alive(const Job& job, const Failure& failure) {
  const std::size_t other = 1 - failure.side;
  const Probe beside = probe_of(job, other);
  Attempt second;
  if (!job.told[other]) co_await try_to_measure(beside, second);
  if (second.outcome == Attempt::read) {
    const Reading* plus = other == 0 ? &second.reading : nullptr;
    const Reading* minus = other == 1 ? &second.reading : nullptr;
    co_await queue_->tell(job.pair.id, plus, minus);
  } else {
    const Probe known(job.pair.id, beside.side, last_seed_, last_measured_);
    Attempt control;
    if (course_->reason == StopReason::none) co_await try_to_measure(known, control);
    if (control.outcome != Attempt::read) co_return false;
    if (!job.told[other]) co_await queue_->skip(job.pair.id, beside.side, second.cause);
  }
  co_await queue_->skip(job.pair.id, static_cast<Side>(failure.side), failure.cause);
  co_return true;
}

asio::awaitable<void> PairTaker::try_to_measure(const Probe& probe, Attempt& attempt) {
  attempt.outcome = Attempt::interrupted;
  if (course_->is_cancelled || course_->is_held) co_return;
  attempt.outcome = Attempt::failed;
  last_sent = probe.setting;
  try {
    co_await in_time(timeout_, measure_into(probe, attempt.reading));
    attempt.outcome = Attempt::read;
  } catch (const SourceStop& stop) {
    course_->obey(stop, probe.setting);
  } catch (const Held&) {
    attempt.outcome = Attempt::interrupted;
  } catch (const FailedReading& error) {
    attempt.cause = error.what();
    watch_for_trip(error.partial, probe.setting);
  } catch (const Unmeasurable& error) {
    attempt.outcome = Attempt::unmeasurable;
    attempt.cause = error.what();
  } catch (const std::exception& error) {
    attempt.cause = error.what();
    attempt.refused = current_code() == "refused";
  } catch (...) {
    course_->halt(StopReason::error, current_cause(), true);
  }
  if (attempt.outcome != Attempt::read) {
    if (course_->is_cancelled) attempt.outcome = Attempt::interrupted;
    co_return;
  }
  last_measured_ = probe.setting;
  last_seed_ = probe.seed;
  watch_for_trip(attempt.reading, probe.setting);
}

void PairTaker::watch_for_trip(const Reading& reading, const Vector& setting) {
  if (std::optional<Trip> fired = tripped(queue_->study(), reading)) {
    fired->setting = setting;
    course_->trip(*fired);
  }
}

asio::awaitable<void> PairTaker::measure_into(const Probe& probe, Reading& reading) {
  reading = co_await queue_->source().measure(probe);
  if (!reading.outputs.empty()) take_limits_from_outputs(queue_->study(), reading);
  if (reading.measured.size() + 1 != channels_) {
    throw SourceStop(StopReason::error, concat("the source gave ", reading.measured.size(),
                                               " measured values; the study has ", channels_ - 1));
  }
  if (const std::string fault = form_ && is_usable(reading) ? form_->fault_in(reading) : "";
      !fault.empty())
    throw FailedReading(fault, reading);
  if (is_usable(reading) && reading.sd >= 0 && std::isfinite(reading.sd)) co_return;
  for (double& value : reading.measured) value = decode_overload(value);
  throw FailedReading("the reading is not finite, or is an overload code", reading);
}

}  // namespace dither::detail
