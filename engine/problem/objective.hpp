#pragma once

#include <span>
#include <string>
#include <vector>

#include "engine/numerics/snapshot.hpp"
#include "engine/problem/problem.hpp"

namespace dither::detail {

/// Says which limit a study with so many values of outputs is past. Empty if none.
std::string too_many_outputs(const Study& study, Index values);

/// The values of all outputs in one row, and the loss and the limits that are made from them.
///
/// An output gets its place in the row once its length is known, from the study or from a reading.
/// Formulas take `variables`: the setting, then the contexts, then that row.
class Objective {
 public:
  explicit Objective(SharedProblem problem);

  /// Learns the lengths of the reading's outputs. Throws Error ("bad-reading"), which begins with
  /// `subject`, and changes nothing, if they do not suit the study or the readings before it.
  void admit(const Reading& reading, const std::string& subject);

  [[nodiscard]] Index size() const { return targets.size(); }
  [[nodiscard]] Index first(std::size_t output) const { return firsts_[output]; }
  /// 0 while it is not known.
  [[nodiscard]] Index length(std::size_t output) const { return lengths_[output]; }
  /// Such as "gain" or "spectrum[12]".
  [[nodiscard]] std::string name_of(Index value) const;

  /// Of a reading that has been admitted. What is missing or no number is NaN.
  void gather(const Reading& reading, VectorOut values) const;
  [[nodiscard]] Vector variables(const Vector& setting, VectorIn context, VectorIn values) const;
  /// In the user's sense. NaN if it needs a value that is.
  [[nodiscard]] double loss(const Vector& variables) const;
  /// That of one reading, or `missing`.
  [[nodiscard]] double loss_of(const Vector& setting, const Reading& reading) const;

  Vector targets;                ///< NaN for a value that has none.
  Vector weights;                ///< Of each squared miss in the loss; 0 if it is no term of that.
  Expression formula;            ///< Empty unless the study has one.
  std::vector<Relation> limits;  ///< For each of the problem's `formula_limits`.

  // Not kept: problem_.
  void persist(Snapshot& kept) {
    kept(firsts_, lengths_);
    if (kept.is_reading()) compile();
  }

 private:
  void compile();

  SharedProblem problem_;
  std::vector<Index> firsts_, lengths_;
};

}  // namespace dither::detail
