#include <random>

#include "adapters/journal/playback.hpp"
#include "adapters/journal/session_core.hpp"
#include "engine/common/random.hpp"
#include "engine/problem/findings.hpp"
#include "engine/search/access.hpp"

namespace dither {
namespace detail {
namespace {

Optimiser begin_run(Study study, const SessionOptions& options) {
  if (!study.seed) study.seed = std::random_device()();
  return Optimiser(std::move(study), options.earlier);
}

void note_method(const Playback& playback, std::vector<std::string>& notices) {
  if (playback.method != method_version) {
    notices.push_back(concat("the journal was written by version ", playback.method,
                             " of the method; version ", method_version,
                             " continues from its measurements"));
  } else if (!playback.difference.empty()) {
    notices.push_back(playback.difference + "; the run continues from the recorded settings");
  }
}

}  // namespace

SessionCore::SessionCore(Study study, const SessionOptions& options, Reopen reopen)
    : optimiser(open(std::move(study), options, reopen)) {
  commit();
}

Optimiser SessionCore::open(Study study, const SessionOptions& options, Reopen reopen) {
  if (options.journal.empty()) return begin_run(std::move(study), options);
  if (auto findings = check(study); any_mistake(findings)) throw StudyError(std::move(findings));
  JournalWriter& journal = writer.emplace(options.journal, options.sync);
  JournalReader reader{LineReader(absolute(options.journal))};
  resumed = reader.pull_header() == Pull::item;
  if (reader.lines().is_wide()) reader.refuse("a journal must be in UTF-8 to be continued");
  if (!resumed) {
    Optimiser fresh = begin_run(std::move(study), options);
    if (!reader.torn().empty()) notices.push_back(reader.torn());
    journal.continue_after(0, !reader.torn().empty());
    journal.header(fresh.study(), options.earlier);
    return fresh;
  }

  const std::uint64_t budget = budget_of(study);
  Playback playback(reader, std::move(study));
  playback.apply_all(reader);
  Optimiser& run = playback.optimiser;
  if (budget < run.budget()) {
    throw Error("study-changed",
                concat("study.pairs was ", run.budget(), " in ", reader.lines().name(),
                       ", and is now ", budget, "; a budget can only be raised"));
  }
  if (!reader.torn().empty()) notices.push_back(reader.torn());
  note_method(playback, notices);
  journal.continue_after(reader.records(), !reader.torn().empty());
  closed = playback.closed;
  const SearchState& state = Access::state(run);
  const bool stands = reopen == Reopen::mid_study && state.halt == StopReason::interlock;
  if (!stands && (state.halt != StopReason::none || budget > run.budget() ||
                  playback.method != method_version)) {
    run.resume(budget);
    journal.resume(budget);
    closed = false;
  }
  for (const Slot& slot : state.ledger.slots()) {
    if (reopen == Reopen::afresh && slot.status == Slot::Status::out) run.release(slot.pair.id);
  }
  return std::move(run);
}

const Pair* SessionCore::ask() {
  const Pair* pair = optimiser.ask();
  if (pair != nullptr && writer) writer->ask(*pair);
  return pair;
}

void SessionCore::tell(PairId id, const Reading* plus, const Reading* minus) {
  tell_sides(optimiser, id, plus, minus);
  closed = false;
  if (writer) writer->tell(id, plus, minus);
}

void SessionCore::fail(PairId id, std::string_view reason) {
  optimiser.fail(id);
  closed = false;
  if (writer) writer->fail(id, reason);
}

Result SessionCore::finish(StopReason reason, std::string message) {
  if (!optimiser.done()) optimiser.stop(reason, std::move(message));
  Result result = optimiser.result();
  if (writer && !std::exchange(closed, true)) writer->end(result);
  commit();
  return result;
}

void SessionCore::write() {
  if (writer) writer->write();
}

void SessionCore::commit() {
  if (writer) writer->commit();
}

std::uint32_t pair_seed(std::uint64_t study_seed, PairId id) {
  return static_cast<std::uint32_t>(1 + Random(~study_seed, id).below(0x7ffffffe));
}

}  // namespace detail

Session::Session(Study study, const SessionOptions& options)
    : core_(std::make_unique<detail::SessionCore>(std::move(study), options)) {}
Session::Session(Session&& other) noexcept = default;
Session& Session::operator=(Session&& other) noexcept = default;
Session::~Session() = default;

const Pair* Session::ask() {
  const Pair* pair = core_->ask();
  core_->write();
  return pair;
}

void Session::tell(PairId id, const Reading& plus, const Reading& minus) {
  core_->tell(id, &plus, &minus);
  core_->commit();
}

void Session::tell(PairId id, Side side, const Reading& reading) {
  core_->tell(id, side == Side::plus ? &reading : nullptr,
              side == Side::minus ? &reading : nullptr);
  core_->commit();
}

void Session::fail(PairId id, std::string_view reason) {
  core_->fail(id, reason);
  core_->commit();
}

void Session::release(PairId id) { core_->optimiser.release(id); }

Result Session::finish(StopReason reason, std::string message) {
  return core_->finish(reason, std::move(message));
}

const Optimiser& Session::optimiser() const { return core_->optimiser; }
const std::vector<std::string>& Session::notices() const { return core_->notices; }

}  // namespace dither
