#include "engine/methods/auto/track/handover.hpp"

#include "engine/methods/auto/track/tracker.hpp"

namespace dither::detail {
namespace {

class Handover final : public Restartable {
 public:
  Handover(const SharedProblem& problem, const Vector& start,
           std::unique_ptr<Restartable> acquisition)
      : acquisition_(std::move(acquisition)),
        tracker_(problem, start),
        centre_(start),
        curvature_(start) {}

  [[nodiscard]] std::unique_ptr<Strategy> clone() const override {
    return std::make_unique<Handover>(*this);
  }

  void restart_at(const Vector& z) override { acquisition_->restart_at(z); }
  void propose(Slot& slot) override { present().propose(slot); }

  StopReason step(const Slot& slot) override {
    ++now_;
    const StopReason verdict = present().step(slot);
    if (!is_tracking_ && verdict == StopReason::none &&
        acquisition_->has_arrived(centre_, curvature_)) {
      is_tracking_ = true;
      tracker_.take_over(centre_, curvature_, now_);
    }
    return verdict;
  }

  void forget(const Slot& slot) override { present().forget(slot); }

  bool add(const Vector& setting, const Reading& reading) override {
    return present().add(setting, reading);
  }

  void take_repeat(const Slot& slot) override {
    ++now_;
    present().take_repeat(slot);
  }

  void write_centre(Vector& setting) const override {
    is_tracking_ ? tracker_.write_centre(setting) : acquisition_->write_centre(setting);
  }

  void write_result(Result& result) override {
    tracker_.is_informed() ? tracker_.write_result(result) : acquisition_->write_result(result);
  }

  void persist(Snapshot& kept) override {
    kept(acquisition_, tracker_, centre_, curvature_, now_, is_tracking_);
  }

 private:
  Stage& present() { return is_tracking_ ? tracker_ : *acquisition_; }

  Owned<Restartable> acquisition_;
  Tracker tracker_;
  Vector centre_, curvature_;
  std::uint64_t now_ = 0;
  bool is_tracking_ = false;
};

}  // namespace

std::unique_ptr<Restartable> make_handover(const SharedProblem& problem, const Vector& start,
                                           std::unique_ptr<Restartable> acquisition) {
  return std::make_unique<Handover>(problem, start, std::move(acquisition));
}

}  // namespace dither::detail
