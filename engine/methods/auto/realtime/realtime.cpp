#include "engine/methods/auto/realtime/realtime.hpp"

#include "engine/methods/auto/realtime/slot_queue.hpp"
#include "engine/slicing/pace.hpp"
#include "engine/slicing/sliced_job.hpp"

namespace dither::detail {
namespace {

/// In operations. See docs/speed.md for the time that this takes.
constexpr std::ptrdiff_t slice_work = 190'000;
/// Of taking up a reading, apart from what the method itself counts.
constexpr std::ptrdiff_t work_for_a_reading = 1'000;

/// More than the longest refit lasts. Repeats beyond it go unused.
constexpr std::size_t most_waiting_repeats = 1024;
/// More spread the repeats better, and reach back to where the search no longer is.
constexpr std::size_t pairs_to_repeat = 32;

// The method numbers its own pairs, and a Slot that it gets has its id and its tag. A repeat is
// marked by `ever_asked`.
class RealTime final : public Strategy {
 public:
  RealTime(const Problem& problem, std::unique_ptr<Stage> method)
      : state_(problem), method_(std::move(method)), job_([this] { work(); }, slice_work) {
    while (state_.ready.size() < state_.ready.capacity()) {
      propose_into(state_.ready.push());
    }
    state_.last_told = state_.ready[0];
    method_->write_centre(state_.centre);
    state_.next_centre = state_.centre;
  }

  RealTime(const RealTime& other)
      : Strategy(other),
        state_(other.at_rest()),
        method_(other.method_),
        job_([this] { work(); }, slice_work) {
    job_.copy_progress(other.job_);
  }
  RealTime& operator=(const RealTime&) = delete;

  [[nodiscard]] std::unique_ptr<Strategy> clone() const override {
    return std::make_unique<RealTime>(*this);
  }

  void propose(Slot& slot) override {
    State& s = state_;
    const bool is_repeat = s.ready.size() == 0;
    const Slot& source = !is_repeat ? s.ready[s.ready.begin++]
                         : s.recent.size() > 0
                             ? s.recent[s.recent.end - 1 - s.repeats++ % s.recent.size()]
                             : s.last_told;
    slot.pair.plus = source.pair.plus;
    slot.pair.minus = source.pair.minus;
    slot.tag = 1;
    *std::ranges::find(s.out, PairId{0}, &Handout::id) = {slot.pair.id, source.pair.id, source.tag,
                                                          is_repeat};
  }

  StopReason step(const Slot& slot) override {
    enqueue(slot);
    job_.begin_slice();
    while (job_.is_under_way() || start_job()) {
      if (!job_.advance()) break;
      finish_job();
      if (state_.verdict != StopReason::none) return state_.verdict;
    }
    return StopReason::none;
  }

  // These two are no part of a loop, so they may take as long as a refit.
  void forget(const Slot& slot) override {
    const Handout handout = take_back(slot.pair.id);
    if (handout.is_repeat) return;
    job_.run_ahead();
    Slot& own = state_.ready.push();
    own.pair.id = handout.own_id;
    own.tag = handout.own_tag;
    method_->forget(own);
    propose_into(own);
  }

  bool add(const Vector& setting, const Reading& reading) override {
    job_.run_ahead();
    return method_->add(setting, reading);
  }

  [[nodiscard]] bool weighs_readings() const override { return method_->weighs_readings(); }

  std::optional<Forecast> forecast(const Vector& from, const Vector& to) override {
    return method_->forecast(from, to);
  }

  [[nodiscard]] Vector centre() const override { return state_.centre; }

  void write_result(Result& result) override {
    SlotQueue& told = state_.told;
    for (std::size_t place = std::max(told.begin, state_.batch_end); place < told.end; ++place) {
      if (state_.verdict == StopReason::none) pass_on(told[place]);
    }
    result.estimate = method_->centre();
    method_->write_result(result);
  }

  void persist(Snapshot& kept) override {
    job_.run_ahead();
    State& s = state_;
    kept(s.told, s.ready, s.recent, s.last_told, s.proposal, s.out, s.centre, s.next_centre,
         s.batch_end, s.repeats, s.proposed, s.verdict, method_, job_.lead);
  }

 private:
  struct Handout {
    PairId id = 0;  ///< The run's; 0 for a free place.
    PairId own_id = 0;
    std::uint64_t own_tag = 0;
    bool is_repeat = false;
  };

  struct State {
    explicit State(const Problem& problem)
        : told(most_waiting_repeats + problem.study.in_flight, problem.size(), problem.channels),
          ready(problem.study.in_flight, problem.size(), problem.channels),
          recent(pairs_to_repeat, problem.size(), problem.channels),
          last_told(problem.size(), problem.channels),
          proposal(last_told),
          out(problem.study.in_flight) {}

    SlotQueue told;    ///< Readings that the method has still to take.
    SlotQueue ready;   ///< Its pairs that are still to be asked.
    SlotQueue recent;  ///< Those that were read whole.
    Slot last_told;
    Slot proposal;
    std::vector<Handout> out;
    Vector centre, next_centre;
    std::size_t batch_end = 0;  ///< The job takes `told` up to here.
    std::size_t repeats = 0;
    PairId proposed = 0;
    StopReason verdict = StopReason::none;
  };

  const State& at_rest() const {
    job_.run_ahead();
    return state_;
  }

  Handout take_back(PairId id) {
    return std::exchange(*std::ranges::find(state_.out, id, &Handout::id), {});
  }

  void enqueue(const Slot& slot) {
    State& s = state_;
    const Handout handout = take_back(slot.pair.id);
    const bool is_usable = slot.is_whole();
    if (handout.is_repeat && (!is_usable || s.told.size() >= most_waiting_repeats)) return;
    Slot& kept = s.told.push() = slot;
    kept.pair.id = handout.own_id;
    kept.tag = slot.tag != 0 ? handout.own_tag : 0;
    kept.ever_asked = handout.is_repeat;
    if (handout.is_repeat) return;
    if (slot.tag == 0) return;  // The study may no longer allow it.
    s.last_told = kept;
    if (is_usable) s.recent.push() = kept;
  }

  /// A job takes the waiting repeats, and the method's own pair after them if there is one. What it
  /// reads is fixed as it starts, and what it writes is seen only when it has ended.
  bool start_job() {
    State& s = state_;
    if (s.told.size() == 0) return false;
    s.batch_end = s.told.begin + 1;
    while (s.batch_end < s.told.end && s.told[s.batch_end - 1].ever_asked) ++s.batch_end;
    job_.start();
    return true;
  }

  void work() {
    State& s = state_;
    for (std::size_t place = s.told.begin; place < s.batch_end; ++place) {
      pace(work_for_a_reading);
      pass_on(s.told[place]);
    }
    if (s.told[s.batch_end - 1].ever_asked) return;
    propose_into(s.proposal);
    method_->write_centre(s.next_centre);
  }

  void finish_job() {
    State& s = state_;
    if (!s.told[s.batch_end - 1].ever_asked) s.ready.push() = s.proposal;
    s.told.begin = s.batch_end;
    s.centre = s.next_centre;
  }

  void pass_on(const Slot& slot) {
    if (slot.ever_asked) return method_->take_repeat(slot);
    const StopReason verdict = method_->step(slot);
    if (verdict != StopReason::none) state_.verdict = verdict;
  }

  void propose_into(Slot& slot) {
    slot.pair.id = ++state_.proposed;
    slot.tag = 0;
    method_->propose(slot);
  }

  State state_;
  Owned<Stage> method_;
  mutable SlicedJob job_;  ///< A copy runs it ahead, which changes nothing that can be seen.
};

}  // namespace

std::unique_ptr<Strategy> make_realtime(const Problem& problem, std::unique_ptr<Stage> method) {
  return std::make_unique<RealTime>(problem, std::move(method));
}

}  // namespace dither::detail
