#include "dither/session.hpp"

#include "adapters/running/session/session_core.hpp"

namespace dither {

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

const Pair* Session::ask(const Vector& context) {
  const Pair* pair = core_->ask(context);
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

void Session::skip(PairId id, std::string_view reason) {
  core_->skip(id, std::nullopt, reason);
  core_->commit();
}

void Session::skip(PairId id, Side side, std::string_view reason) {
  core_->skip(id, side, reason);
  core_->commit();
}

void Session::tell_difference(PairId id, double difference) {
  core_->tell_difference(id, difference);
  core_->commit();
}

Addition Session::add(const Observation& observation) {
  const Addition addition = core_->add(observation);
  core_->commit();
  return addition;
}

void Session::amend(PairId id, const Reading& plus, const Reading& minus) {
  core_->amend(id, &plus, &minus);
}

void Session::amend(PairId id, Side side, const Reading& reading) {
  core_->amend(id, side == Side::plus ? &reading : nullptr,
               side == Side::minus ? &reading : nullptr);
}

void Session::withdraw(PairId id) { core_->withdraw(id); }
void Session::withdraw(const Addition& addition) { core_->withdraw_addition(addition.number); }

void Session::release(PairId id) { core_->optimiser.release(id); }

Result Session::finish(StopReason reason, std::string message) {
  return core_->finish(reason, std::move(message));
}

const Optimiser& Session::optimiser() const { return core_->optimiser; }
const std::vector<std::string>& Session::notices() const { return core_->notices; }

}  // namespace dither
