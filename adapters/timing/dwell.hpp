#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "adapters/timing/refresh.hpp"
#include "adapters/timing/settling.hpp"
#include "engine/numerics/statistics.hpp"

namespace dither::detail {

/// Decides how long a rig stays at each setting, and which samples make its reading. It has no
/// clock of its own: it is told the time, in seconds, so that it can be tried in simulated time.
///
/// Each visit is begin(), add() until is_done(), and finish().
class Dwell {
 public:
  struct Options {
    std::optional<double> settle{}, repeat{};  ///< Each is learnt if it is unset.
    std::optional<double> time_limit{};
    double parameters = 1;
  };

  /// One of a reading's values, or lists.
  struct Field {
    std::string name;
    bool is_needed = true;    ///< A reading waits for a sample of it.
    bool is_followed = true;  ///< It waits for it to settle too, and averages it.
    bool is_polled = true;    ///< Its samples have to be asked for.
  };

  /// What has been learnt, of the slowest field.
  struct Report {
    std::string name;
    std::optional<Delay> delay;  ///< Unset unless it has been learnt.
    double settle = 0, least_settle = 0, repeat = 1, period = 0, noise_sd = 0;
    std::vector<std::pair<double, double>> response;  ///< Times and values, after the largest step.
  };

  /// `perhaps` is to where the rig was only taken to be.
  enum class Travel : std::uint8_t { none, perhaps, some };

  Dwell(Options options, std::span<const Field> fields);

  /// Whether a visit to where the rig already is should come first. A dead time shows only against
  /// the level before the move.
  [[nodiscard]] bool wants_rest() const;
  void begin_rest(double now);
  void begin(Travel travel, double move_began, double move_ended);
  /// With a stated settle: no sample counts that may have been taken before `now`.
  void count_from(double now);
  [[nodiscard]] bool is_visiting() const { return visit_ != Visit::none; }
  [[nodiscard]] bool is_settling(double now) const { return now < origin_ + cut_; }
  /// A sample that may be from before the move is passed over, as is any between two visits.
  void add(std::size_t field, SampleTime time, std::span<const double> values);
  /// When the polled fields are next to be read; infinite if they have been read enough.
  [[nodiscard]] double next_poll(double now) const;
  /// Throws Error ("bad-reading") if so many samples are overloads that the rest would mislead.
  bool is_done(double now);
  void finish(double now);
  /// The visit has failed, or the rig has been moved for another reason.
  void interrupt();

  // Of the visit that has just finished.
  [[nodiscard]] std::vector<double> means(std::size_t field) const;
  /// 0 if that is not known.
  [[nodiscard]] double sd(std::size_t field) const;

  /// The wait that is stated, or that has been learnt.
  [[nodiscard]] std::optional<double> settle() const;
  [[nodiscard]] Report report() const;
  /// Empty if all is well.
  [[nodiscard]] std::string warning() const;

 private:
  struct Channel : Field {
    explicit Channel(const Field& field) : Field(field) {}

    Tape tape;
    Refresh refresh;
    double value_before = 0;                  ///< The last before the move.
    std::optional<SettlingLearner> settling;  ///< If it is followed.
    double count = 1;                         ///< How many samples of it a reading is to have.
    double settle = 0;                        ///< What it would need, whatever is stated.
    double overloads = 0;
    double blanks = 0;  ///< Polls that said that it was missing.

    [[nodiscard]] double samples_from(double cut) const { return tape.window(cut).count + blanks; }
  };
  enum class Visit : std::uint8_t { none, rest, again, usual, audit };

  void start(Visit visit, double now);
  void plan(bool with_samples, double now);
  void review();
  void note_for_report();
  double further_stay(double elapsed);
  [[nodiscard]] double longest_stay() const;
  [[nodiscard]] bool looks_stale(double elapsed) const;
  [[nodiscard]] bool has_rested(double elapsed) const;
  [[nodiscard]] bool has_enough(double share) const;
  [[nodiscard]] double wanted_of(const Channel& channel) const;
  [[nodiscard]] bool is_watched(const Channel& channel) const;
  [[nodiscard]] bool is_response_known() const;
  [[nodiscard]] double patience() const;
  [[nodiscard]] const Channel* slowest() const;

  Options options_;
  std::vector<Channel> channels_;
  Visit visit_ = Visit::none;
  double origin_ = 0;
  SettlingLearner::Move move_;
  double cut_ = 0;  ///< Samples count from here on.
  double next_look_ = 0, least_stay_ = 0;
  std::uint64_t visits_ = 0, answered_ = 0;
  int unanswered_ = 0;  ///< Moves so far that have changed nothing, while none has.
  std::optional<double> began_, last_end_, first_travel_;
  bool is_audited_ = false, awaits_the_rest_ = false, has_given_up_ = false, has_travelled_ = false;
  Latest<16> overheads_;
  double shortest_cut_ = HUGE_VAL, largest_step_ = 0;
  std::vector<std::pair<double, double>> clearest_;
  std::string too_short_;
};

}  // namespace dither::detail
