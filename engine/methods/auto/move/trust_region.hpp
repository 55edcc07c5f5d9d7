#pragma once

#include <cstdint>

#include "engine/methods/auto/model/models.hpp"
#include "engine/numerics/snapshot.hpp"

namespace dither::detail {

/// Decides how far the model may move the centre, and whether a move stands. After a move that
/// matters the centre itself is measured, and that reading is compared with the incumbent's.
class TrustRegion {
 public:
  enum class Outcome : std::uint8_t {
    untested,   ///< No reading, or too much noise to say.
    confirmed,  ///< The loss fell about as the model said.
    poor,       ///< It fell far less.
    worse,      ///< It rose, so the centre goes back.
    belied      ///< It rose, though the model was sure, or for the second time running.
  };

  /// A setting that has been measured, and the centre that it stands for.
  struct Point {
    Point(const SmallVector& at, Index channels)
        : centre(at), setting(at), reading(Vector::Zero(channels)) {}

    SmallVector centre, setting;
    Vector reading;
    double time = -1;  ///< Below 0 until it has been measured.

    void persist(Snapshot& kept) { kept(centre, setting, reading, time); }
  };

  TrustRegion(const SmallVector& start, Index channels);
  /// For use before anything is measured.
  void start_at(const SmallVector& z) { incumbent_.centre = incumbent_.setting = z; }

  [[nodiscard]] bool wants_check(Models& models, const Region& region) const;
  /// `setting` is the plus side of pair `id`: the centre, as nearly as it can be applied.
  void begin_check(PairId id, Models& models, const Region& region, const Vector& setting);
  [[nodiscard]] bool is_check(PairId id) const { return id == check_id_; }
  void cancel_check() { check_id_ = 0; }
  /// `readings` is null if the centre could not be measured.
  void judge(const Readings* readings, Models& models, double now);

  /// For a probe of a log, which checks no move: the doubts from before it no longer hold.
  void follow(const Vector& setting, const Readings& readings, Index side, double now);

  /// Disowns any reading whose loss has turned out not to be one.
  void forget_if(const auto& is_false) {
    for (Point* point : {&incumbent_, &best_probe_}) {
      if (is_false(point->reading[0])) point->time = -1;
    }
  }

  /// Notes a probe, in case it is better than anything that the model finds.
  void offer(const Vector& setting, const Readings& readings, Index side, Models& models,
             double now);
  /// The best probe of the round, if it beats both the incumbent and the model's `target`.
  [[nodiscard]] const SmallVector* better_probe(Models& models, const SmallVector& target) const;

  /// Sets the trust for the next move from how the last one fared.
  void adapt(Models& models, const Region& region, double now);
  /// `by_model` is false for a jump to a probe, whose failure says nothing of the model.
  void note_move(const Region& from, const SmallVector& to, bool by_model);

  /// In radii.
  [[nodiscard]] double trust() const { return trust_; }
  [[nodiscard]] double last_length() const { return last_length_; }
  [[nodiscard]] Outcome outcome() const { return outcome_; }
  [[nodiscard]] bool must_retreat() const { return outcome_ >= Outcome::worse; }
  /// Whether the incumbent has won so often that its own reading may have been luck.
  [[nodiscard]] bool must_reread() const { return refutations_ >= 2; }
  /// Whether a move has lately been refuted.
  [[nodiscard]] bool in_doubt() const { return doubt_ > 0; }
  [[nodiscard]] const Point& incumbent() const { return incumbent_; }

  void persist(Snapshot& kept) {
    kept(incumbent_, candidate_, best_probe_, check_id_, predicted_, predicted_sd_, checked_length_,
         outcome_, doubt_, refutations_, by_model_, trust_, last_move_, last_length_, agreement_);
  }

 private:
  [[nodiscard]] bool is_fresh(const Models& models, double now) const;
  [[nodiscard]] double intended_rise(const Models& models) const;
  [[nodiscard]] Outcome compare(Models& models, double now) const;

  Point incumbent_, candidate_, best_probe_;
  PairId check_id_ = 0;
  double predicted_ = 0, predicted_sd_ = 0;  ///< The candidate's loss less the incumbent's.
  double checked_length_ = 0;
  Outcome outcome_ = Outcome::untested;
  int doubt_ = 0;
  int refutations_ = 0;  ///< In a row.
  bool by_model_ = true;
  double trust_ = 1;
  SmallVector last_move_;
  double last_length_ = 0, agreement_ = 0;
};

}  // namespace dither::detail
