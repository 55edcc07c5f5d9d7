#include "adapters/timing/dwell.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "dither/error.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

/// So many samples show the noise, roughly.
constexpr double few_samples = 8;
/// After so many moves that change nothing, each twice as long as the last, no more are waited out.
constexpr int most_unanswered = 3;
/// An audit stays so many times as long. It shows the noise over longer times, and a response that
/// has grown slower than a whole visit.
constexpr double audit_length = 2.5;

/// Whether its last three quarters differ by no more than white noise explains.
bool is_level(std::span<const double> series) {
  constexpr double by_chance = 20;  // Variances of a quarter's mean.
  const std::size_t quarter = series.size() / 4;
  std::array<Moments, 3> quarters{};
  Moments changes;
  for (std::size_t age = 0; age < 3 * quarter; ++age) {
    const std::size_t k = series.size() - 1 - age;
    quarters.at(age / quarter).add(series[k]);
    if (age <= quarter) changes.add(series[k] - series[k - 1]);
  }
  const auto [low, high] =
      std::ranges::minmax({quarters[0].mean, quarters[1].mean, quarters[2].mean});
  return std::pow(high - low, 2) * static_cast<double>(quarter) <=
         by_chance * changes.variance() / 2;
}

bool is_audit(std::uint64_t visits, std::uint64_t answered) {
  constexpr std::uint64_t first_few = 2, every = 16;
  return visits < first_few || answered == 1 || visits == every / 2 || visits % every == 0;
}

}  // namespace

Dwell::Dwell(Options options, std::span<const Field> fields)
    : options_(options), channels_(fields.begin(), fields.end()) {
  for (Channel& channel : channels_) {
    if (channel.is_followed) channel.settling.emplace();
    channel.count = options.repeat.value_or(1);
  }
}

/// Whether its samples are seen from the move on. Nothing is asked for during a stated settle.
bool Dwell::is_watched(const Channel& channel) const {
  return channel.settling && !(channel.is_polled && options_.settle);
}

bool Dwell::is_response_known() const {
  return std::ranges::any_of(channels_, [](const Channel& one) {
    return one.settling && one.settling->response().is_known();
  });
}

/// About the longest delay that is expected, before any has been seen.
double Dwell::patience() const {
  constexpr double usual = 2, samples = 5;
  constexpr double share_of_limit = 0.02;
  double patience = std::min(usual, share_of_limit * options_.time_limit.value_or(HUGE_VAL));
  for (const Channel& channel : channels_) {
    if (channel.settling) patience = std::max(patience, samples * channel.settling->period());
  }
  if (options_.settle) return patience / 4;  // No reading rests on it then, and only a warning.
  return std::ldexp(patience, first_travel_ ? std::min(unanswered_, most_unanswered - 1) : -1);
}

bool Dwell::wants_rest() const {
  return !is_response_known() && unanswered_ < most_unanswered &&
         std::ranges::any_of(
             channels_,
             [this](const Channel& one) {
               return one.settling && is_watched(one) && !one.settling->has_level();
             });
}

void Dwell::start(Visit visit, double now) {
  if (visit_ != Visit::none) interrupt();
  visit_ = visit;
  origin_ = now;
  began_ = began_.value_or(now);
  cut_ = least_stay_ = 0;
  is_audited_ = awaits_the_rest_ = false;
  for (Channel& channel : channels_) {
    channel.tape.clear();
    channel.value_before = channel.refresh.value();
    channel.refresh.begin(now);
    channel.overloads = channel.blanks = 0;
  }
}

void Dwell::begin_rest(double now) { start(Visit::rest, now); }

void Dwell::begin(Travel travel, double move_began, double move_ended) {
  has_travelled_ = travel == Travel::some;
  if (has_travelled_) first_travel_ = first_travel_.value_or(move_ended);
  if (travel == Travel::none && visit_ == Visit::none && last_end_) {
    start(Visit::again, move_ended);
    cut_ = options_.settle.value_or(0);
    return;
  }
  const bool learns =
      !options_.repeat ||
      std::ranges::any_of(channels_, [this](const Channel& one) { return is_watched(one); });
  start(learns && is_audit(visits_, answered_) ? Visit::audit : Visit::usual, move_ended);
  move_ = {move_ended - move_began, move_ended - last_end_.value_or(move_began)};
  plan(false, move_ended);
}

void Dwell::count_from(double now) {
  if (options_.settle) cut_ = std::max(cut_, now - origin_);
}

void Dwell::add(std::size_t field, SampleTime time, std::span<const double> values) {
  Channel& channel = channels_[field];
  if (visit_ == Visit::none || time.earliest < origin_) return;
  if (channel.settling && is_watched(channel) && has_value(values)) {
    const bool had_held = channel.refresh.has_held();
    const std::optional<SampleTime> measured = channel.refresh.take(time, signal_of(values));
    if (!had_held && channel.refresh.has_held()) {
      // All that was learnt so far took repeats for samples.
      channel.tape.clear();
      channel.settling.emplace();
      visits_ = answered_ = 0;
      first_travel_.reset();
    }
    channel.settling->set_digit(channel.refresh.digit());
    if (!measured) return;
    time = *measured;
  }
  // A learnt settle is judged by the same times that it is learnt from.
  const double cut = (options_.settle ? time.earliest : time.likely) - origin_;
  if (values.size() == 1 && std::isinf(values[0]) && cut >= cut_) ++channel.overloads;
  if (channel.is_polled && cut >= cut_ && !has_value(values)) ++channel.blanks;
  channel.tape.add(cut, time.likely - origin_, values);
}

void Dwell::plan(bool with_samples, double now) {
  constexpr double sure = 0.95, even = 0.5;
  constexpr std::uint64_t thorough_every = 4;
  // A search needs about so many readings to find its optimum.
  const double readings_needed = 10 * (options_.parameters + 2);
  const double run_time = options_.time_limit.value_or(2 * (now - began_.value_or(now)));
  const SettlingLearner::Budget budget{overheads_.size() > 0 ? overheads_.median() : move_.duration,
                                       std::max(run_time, 1e-6) / readings_needed};
  const bool waits_out = is_response_known() || unanswered_ < most_unanswered;
  double settle = 0, likely_end = 0;
  for (Channel& channel : channels_) {
    if (!channel.settling) continue;
    SettlingLearner& settling = *channel.settling;
    if (is_watched(channel) || !with_samples) {
      settling.consider(with_samples ? &channel.tape : nullptr, move_, patience(),
                        visits_ % thorough_every == 0 || visit_ == Visit::audit);
    }
    // One that no move changes must not hold up those that are known.
    const bool counts =
        is_watched(channel) && (settling.response().is_known() || !is_response_known());
    const double likely = counts ? settling.settle(channel.count, even) : 0;
    if (options_.repeat || !with_samples || visits_ == 0)
      channel.count =
          options_.repeat.value_or(settling.repeat(budget, options_.settle.value_or(likely)));
    channel.settle = counts ? settling.settle(channel.count, waits_out ? sure : even) : 0;
    settle = std::max(settle, channel.settle);
    likely_end = std::max(likely_end, 2 * likely + (channel.count + 1) * settling.period());
  }
  cut_ = options_.settle ? std::max(cut_, *options_.settle) : settle;
  if (!with_samples) next_look_ = likely_end;
}

double Dwell::wanted_of(const Channel& channel) const {
  if (!channel.is_needed) return 0;
  if (!channel.settling) return channel.is_polled ? options_.repeat.value_or(1) : 1;
  const bool may_take_more = is_watched(channel) || !options_.repeat;
  const bool is_learning = visit_ == Visit::audit || (visit_ == Visit::again && visits_ == 0);
  // A second value may come far more seldom than the first.
  const bool is_first = &channel == &*std::ranges::find(channels_, true, &Field::is_followed);
  return is_learning && may_take_more && is_first ? std::max(channel.count, few_samples)
                                                  : channel.count;
}

bool Dwell::has_enough(double share) const {
  return std::ranges::all_of(channels_, [&](const Channel& one) {
    const double wanted =
        one.settling && !options_.repeat ? share * wanted_of(one) : wanted_of(one);
    return one.samples_from(cut_) >= wanted;
  });
}

double Dwell::next_poll(double now) const {
  double next = HUGE_VAL;
  for (const Channel& channel : channels_) {
    if (!channel.is_polled) continue;
    const bool is_due = channel.samples_from(cut_) < std::max(wanted_of(channel), 1.0);
    if (!channel.settling || !is_watched(channel)) {
      const bool is_audited = channel.settling && !options_.repeat && now < origin_ + least_stay_;
      if (visit_ != Visit::rest && (is_due || is_audited)) next = std::min(next, origin_ + cut_);
      continue;
    }
    // A slow meter that is asked too soon is still busy when the rig has settled. But it has to be
    // asked at such times now and then, or a settle shorter than its reading could not be learnt.
    const double period = channel.settling->period();
    if (visit_ == Visit::audit && visits_ > 1 && cut_ < 2 * period) {
      next = std::min(next, origin_ + cut_ / 2);
    } else {
      const bool is_in_time = now + period <= origin_ + cut_ || visit_ != Visit::usual;
      next = std::min(next, is_in_time ? now : origin_ + cut_);
    }
  }
  return next;
}

// The rig may still be answering what was done to it before the run.
bool Dwell::has_rested(double elapsed) const {
  constexpr double share_of_patience = 0.025, enough = 64;
  return std::ranges::all_of(channels_, [&](const Channel& one) {
    const double count = one.samples_from(0);
    if (!is_watched(one) || count < few_samples) return !is_watched(one);
    if (elapsed >= patience()) return true;
    // A value that has not changed twice may only be slow to refresh.
    return one.refresh.changes() >= 2 && elapsed >= share_of_patience * patience() &&
           (count >= enough || elapsed >= patience() / 4) && is_level(one.tape.series(0));
  });
}

bool Dwell::is_done(double now) {
  constexpr double between_looks = 1.3;
  constexpr double nearly = 0.8;  // Or each look would ask for a sample more.
  constexpr double most_overloads = 0.1;
  const double elapsed = now - origin_;
  for (const Channel& channel : channels_) {
    if (channel.is_needed && channel.overloads >= few_samples &&
        channel.overloads > most_overloads * channel.tape.window(0).count)
      throw Error("bad-reading", concat(in_quotes(channel.name), " keeps reading an overload"));
  }
  if (visit_ == Visit::rest) return has_rested(elapsed);
  if (visit_ == Visit::again) return has_enough(1);
  if (elapsed < least_stay_ || (elapsed < next_look_ && !has_enough(1))) return false;
  plan(true, now);
  next_look_ = between_looks * elapsed;
  if (const Channel* last = slowest();
      last != nullptr && last->settling && !options_.settle && elapsed > longest_stay()) {
    const double least =
        std::max(elapsed / 2, last->settling->response().quantile(0.05, &Delay::dead_time));
    has_given_up_ |= last->settling->settle(last->count, 0.5) > least;
    cut_ = std::min(cut_, least);
  }
  if (!has_enough(nearly)) return false;
  if (looks_stale(elapsed)) {
    least_stay_ = next_look_;
    return false;
  }
  least_stay_ = further_stay(elapsed);
  return elapsed >= least_stay_;
}

/// Where moves usually show at once, one that leaves every digit as it was has not arrived yet.
bool Dwell::looks_stale(double elapsed) const {
  constexpr double most_waits = 3;  // Two settings may really give the same value.
  if (options_.settle || !has_travelled_ || elapsed > std::max(patience(), most_waits * cut_))
    return false;
  return std::ranges::any_of(channels_, [](const Channel& one) {
    return one.settling && one.settling->has_clear_steps() && one.refresh.changes() == 0 &&
           one.refresh.value() == one.value_before;
  });
}

double Dwell::longest_stay() const {
  constexpr double hour = 3600, share_of_limit = 0.15;
  return std::min(hour, share_of_limit * options_.time_limit.value_or(HUGE_VAL));
}

/// How long a visit that has its reading has to last, for what can be learnt from it.
double Dwell::further_stay(double elapsed) {
  const Channel* last = slowest();
  if (last == nullptr || elapsed > longest_stay()) return 0;
  double stay = 0;
  // An answer that comes at a new time may be to an earlier move.
  if (!options_.settle && last->settling && last->settling->response().is_surprised())
    visit_ = Visit::audit;
  if (visit_ == Visit::audit && (options_.settle || is_response_known()) &&
      !std::exchange(is_audited_, true)) {
    // It has already taken more samples than a usual visit, if that takes very few.
    const double usual = (elapsed - cut_) * last->count / std::max(wanted_of(*last), last->count);
    stay = cut_ + audit_length * usual + (options_.settle ? 0 : cut_);
  }
  if (!is_watched(*last) || !first_travel_) return std::min(stay, longest_stay());
  if (options_.settle) {
    // A stated settle is tried against a few moves that are followed to their end.
    constexpr std::uint64_t first_few = 4;
    const bool is_tried = too_short_.empty() && unanswered_ < most_unanswered &&
                          (answered_ < first_few || visit_ == Visit::audit);
    if (is_tried && last->tape.window(last->settle).count < few_samples)
      stay = std::max(stay, next_look_);
  } else if (answered_ == 0 && is_response_known() && !std::exchange(awaits_the_rest_, true)) {
    // The first answer may be to any move so far. The answers to the rest are then on their way.
    stay = std::max(stay, elapsed + origin_ - *first_travel_);
  }
  return std::min(stay, longest_stay());
}

void Dwell::finish(double now) {
  double sampling = 0;
  for (Channel& channel : channels_) {
    const std::span<const Tape::Bin> bins = channel.tape.bins();
    if (!channel.settling || bins.empty()) continue;
    // At rest the rig may only just have been switched on.
    const double from = visit_ == Visit::rest ? bins[bins.size() / 4].cut : cut_;
    // What is left of a transient would pass for coloured noise, and that would excuse the next.
    const double end = bins.back().cut;
    const bool is_timed = is_watched(channel) && is_response_known();
    const double settled = std::max(from, channel.settle);
    double steady = is_watched(channel) ? end / 4 : from;
    if (is_timed) {
      steady = std::max(settled, std::min(2 * channel.settle, (settled + end) / 2));
    } else if (is_watched(channel) && channel.settling->excursion() > 0) {
      steady = std::max(steady, channel.settling->settle(channel.count, 0.5));
    }
    // Until the rig has surely been moved, a change is no answer to a move.
    if (!first_travel_) channel.settling->consider(nullptr, move_, patience(), false);
    channel.settling->keep(channel.tape, from, steady, visit_ != Visit::usual || !is_timed);
    sampling = std::max(sampling, channel.tape.window(from).count * channel.settling->period());
  }
  if (visit_ == Visit::usual || visit_ == Visit::audit) {
    if (last_end_) overheads_.add(std::max(now - *last_end_ - cut_ - sampling, 0.0));
    review();
  }
  last_end_ = now;
  visit_ = Visit::none;
}

void Dwell::review() {
  ++visits_;
  answered_ += is_response_known() ? 1 : 0;
  unanswered_ = is_response_known() || !first_travel_ ? 0 : unanswered_ + 1;
  shortest_cut_ = std::min(shortest_cut_, cut_);
  note_for_report();
}

void Dwell::interrupt() {
  visit_ = Visit::none;
  last_end_.reset();
  for (Channel& channel : channels_) {
    if (channel.settling) channel.settling->interrupt();
  }
}

std::vector<double> Dwell::means(std::size_t field) const {
  return channels_[field].tape.means(cut_);
}

double Dwell::sd(std::size_t field) const {
  const Channel& channel = channels_[field];
  const double count = channel.tape.window(cut_).count;
  return channel.settling && count > 0 ? channel.settling->sd(count) : 0;
}

std::optional<double> Dwell::settle() const {
  if (options_.settle || !is_response_known()) return options_.settle;
  return slowest()->settle;
}

const Dwell::Channel* Dwell::slowest() const {
  const Channel* slowest = nullptr;
  for (const Channel& channel : channels_) {
    if (channel.settling && (slowest == nullptr || channel.settle > slowest->settle))
      slowest = &channel;
  }
  return slowest;
}

}  // namespace dither::detail
