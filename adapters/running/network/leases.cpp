#include "adapters/running/network/leases.hpp"

#include <algorithm>
#include <vector>

#include "engine/optimiser/internal.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

/// A socket closes alike whether its client left or died, so only repetition can blame the pair.
constexpr unsigned deaths_by_chance = 2;
/// Those in between are failures, so that two new seeds are tried before the setting is blamed.
constexpr unsigned deaths_to_skip = deaths_by_chance + 3;
/// With no reading between them, it is the clients that are broken and not the settings.
constexpr unsigned most_skipped_in_a_row = 12;
constexpr std::size_t most_contested_kept = 10'000;

constexpr const char* lease_advice = "have clients renew their leases, or raise --lease";

}  // namespace

Leases::Leases(SessionCore& session, std::optional<Duration> length, Notify notify)
    : session_(session), length_(length), notify_(std::move(notify)) {}

Leases::Clock::time_point Leases::deadline() const {
  return length_ ? Clock::now() + *length_ : Clock::time_point::max();
}

const Pair* Leases::lend(Holder holder, const Vector& context) {
  const Pair* pair = session_.ask(context);
  if (pair == nullptr) return nullptr;
  Lease& lease = leases_[pair->id];
  if (lease.has_lapsed) contested_.try_emplace(pair->id);
  if (contested_.size() > most_contested_kept) contested_.erase(contested_.begin());
  lease.holder = holder;
  lease.until = deadline();
  lease.is_renewed = false;
  return pair;
}

void Leases::renew(PairId id, Holder holder) {
  const bool is_out = Internals::asked(session_.optimiser, id).out;
  if (session_.optimiser.done()) return;
  Lease& lease = leases_[id];
  if (!is_out) session_.ask_again(id);
  if (!lease.until) lease.holder = holder;
  lease.until = deadline();
  lease.is_renewed |= lease.holder == holder;
}

void Leases::release(PairId id, Holder holder) {
  static_cast<void>(Internals::asked(session_.optimiser, id));
  const auto found = leases_.find(id);
  if (found == leases_.end() || found->second.holder != holder) return;
  found->second.holder = nullptr;
  take_back(id);
}

void Leases::fail(PairId id, Holder holder, std::string_view reason) {
  const auto [plus, minus] = Internals::asked(session_.optimiser, id).told;
  Lease& lease = leases_[id];
  if (lease.has_lapsed && lease.holder != holder && (lease.until || plus || minus)) return;
  session_.fail(id, reason);
  lease = {.holder = nullptr, .until = {}, .deaths = lease.deaths};
}

void Leases::note_reading(PairId id, std::string_view request) {
  skipped_in_a_row_ = 0;
  const auto found = contested_.find(id);
  if (found != contested_.end()) found->second = std::hash<std::string_view>()(request);
}

void Leases::note_late_reading(PairId id, std::string_view request) {
  const auto found = contested_.find(id);
  if (found == contested_.end() || found->second == 0) return;
  if (found->second == std::hash<std::string_view>()(request)) return;
  contested_.erase(found);
  ++measured_twice_;
  notify(concat("pair ", id,
                " was measured twice, since it went to a second client while the first was still "
                "measuring it; ",
                lease_advice));
}

void Leases::settle(PairId id) {
  if (Internals::is_complete(session_.optimiser, id)) leases_.erase(id);
}

void Leases::lose(Holder holder) {
  std::vector<PairId> lost;
  for (const auto& [id, lease] : leases_) {
    if (lease.holder == holder) lost.push_back(id);
  }
  for (const PairId id : lost) count_death(id);
}

void Leases::expire(Clock::time_point now) {
  std::vector<PairId> over;
  for (const auto& [id, lease] : leases_) {
    if (lease.until && *lease.until <= now) over.push_back(id);
  }
  for (const PairId id : over) {
    Lease& lease = leases_[id];
    lease.has_lapsed = true;
    // A client that renews and then falls silent is dead. Any other may only be slow.
    lease.is_renewed ? count_death(id) : take_back(id);
  }
}

std::optional<Leases::Clock::time_point> Leases::next_expiry() const {
  std::optional<Clock::time_point> first;
  for (const auto& [id, lease] : leases_) {
    if (lease.until) first = std::min(first.value_or(*lease.until), *lease.until);
  }
  return first;
}

void Leases::release_all() {
  for (const auto& [id, lease] : leases_) take_back(id);
}

std::string Leases::warning() const {
  if (measured_twice_ == 0) return {};
  return concat(measured_twice_, measured_twice_ == 1 ? " pair was" : " pairs were",
                " measured twice, and only the first reading counts; ", lease_advice);
}

void Leases::take_back(PairId id) {
  leases_[id].until.reset();
  if (Internals::find(session_.optimiser, id)) session_.optimiser.release(id);
}

void Leases::count_death(PairId id) {
  Lease& lease = leases_[id];
  lease.holder = nullptr;
  lease.has_lapsed = true;
  take_back(id);
  if (session_.optimiser.done() || !Internals::find(session_.optimiser, id)) return;
  if (++lease.deaths <= deaths_by_chance) return;
  const std::string cause = concat(lease.deaths, " clients have gone while they held it");
  if (lease.deaths < deaths_to_skip) {
    session_.fail(id, cause);
    notify(concat("pair ", id, " failed: ", cause));
  } else if (++skipped_in_a_row_ > most_skipped_in_a_row) {
    session_.end(StopReason::error, concat("the clients keep dying, and have measured nothing for ",
                                           skipped_in_a_row_, " pairs in a row"));
  } else {
    session_.skip(id, std::nullopt, cause);
    notify(concat("pair ", id, " is skipped: ", cause));
    leases_.erase(id);
  }
}

void Leases::notify(const std::string& text) const {
  if (notify_) notify_(text);
}

}  // namespace dither::detail
