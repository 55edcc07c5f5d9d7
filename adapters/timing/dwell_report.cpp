// The part of Dwell that says what it has found.
#include <cmath>

#include "adapters/timing/dwell.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

std::string seconds_text(double seconds) { return rounded(seconds, 2) + " s"; }

}  // namespace

void Dwell::note_for_report() {
  const Channel* last = slowest();
  if (last == nullptr || !last->settling || !is_watched(*last)) return;
  const double needed = last->settling->least_settle(last->count);
  if (options_.settle && too_short_.empty() && needed > last->tape.window(cut_).first) {
    too_short_ = concat("settle is ", seconds_text(*options_.settle), ", but ",
                        in_quotes(last->name), " takes about ", seconds_text(last->settle),
                        " to settle after a move, so each reading is partly of the setting before; "
                        "lengthen settle, or make it \"auto\"");
  }
  const std::span<const Tape::Bin> bins = last->tape.bins();
  if (bins.empty() || last->settling->excursion() <= largest_step_) return;
  largest_step_ = last->settling->excursion();
  clearest_.clear();
  for (const Tape::Bin& bin : bins)
    clearest_.emplace_back((bin.first + bin.last) / 2, bin.signal());
}

Dwell::Report Dwell::report() const {
  const Channel* last = slowest();
  if (last == nullptr || !last->settling) return {};
  const StepResponse& response = last->settling->response();
  std::optional<Delay> delay;
  if (response.is_known() && !options_.settle)
    delay = Delay{response.quantile(0.5, &Delay::dead_time), response.quantile(0.5, &Delay::lag)};
  return {last->name,
          delay,
          options_.settle.value_or(last->settle),
          last->settling->least_settle(last->count),
          last->count,
          last->settling->period(),
          std::sqrt(last->settling->noise().of_mean(1)),
          clearest_};
}

std::string Dwell::warning() const {
  const Channel* last = slowest();
  if (options_.settle || last == nullptr || !last->settling || visits_ == 0) return too_short_;
  if (!is_response_known()) {
    return concat("no move was seen to change ", in_quotes(last->name),
                  ", so settle could not be learnt, and readings may be of earlier settings; "
                  "state settle, or widen the steps");
  }
  if (has_given_up_) {
    return concat(in_quotes(last->name), " had not always settled after ",
                  seconds_text(longest_stay() / 2),
                  ", and was read all the same; give the run more time, or state settle");
  }
  const double needed = last->settling->least_settle(last->count);
  if (needed <= 2 * (shortest_cut_ + last->settling->period())) return {};
  return concat(in_quotes(last->name), " takes at least ", seconds_text(needed),
                " to settle, but some readings were taken after ", seconds_text(shortest_cut_),
                ", before that was known; if it is often so slow, state settle");
}

}  // namespace dither::detail
