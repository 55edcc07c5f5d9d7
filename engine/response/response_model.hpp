#pragma once

#include "dither/result.hpp"
#include "engine/response/series_fit.hpp"

namespace dither::detail {

/// How each series answers to the settings and the contexts, near one origin.
class ResponseModel {
 public:
  /// Fits the log about the setting `z`, in steps. More `revisions` suit an origin that is far from
  /// the last.
  void refit(const ResponseLog& log, VectorIn z, VectorIn context, double now, int revisions);

  [[nodiscard]] Index series() const { return std::ssize(fits); }
  [[nodiscard]] const SeriesFit& operator[](Index k) const {
    return fits[static_cast<std::size_t>(k)];
  }
  [[nodiscard]] bool has_varied() const {
    return std::ranges::any_of(fits, &SeriesFit::has_varied);
  }
  /// Whether each series must be screened for its parameters, since not all can be fitted to each.
  [[nodiscard]] static bool needs_screening(const ResponseLog& log);

  /// The share of all rows that it has set aside.
  [[nodiscard]] double share_of_glitches() const;

  [[nodiscard]] Vector values(const Vector& offset) const;

  /// What it expects of each output at `offset`, with `start` left empty.
  [[nodiscard]] std::vector<OutputResult> describe(const ResponseLog& log,
                                                   const Vector& offset) const;

  Origin origin;
  std::vector<SeriesFit> fits;
  std::vector<int> varied;  ///< The parameters that its readings differ in.
  double pairs = 0;         ///< That the last refit had,
  double work = 0;          ///< and roughly its number of multiplications.

  void persist(Snapshot& kept) {
    kept(origin, pairs, work, screened_at_);
    kept.grown(fits);
    kept.grown(varied);
  }

 private:
  [[nodiscard]] Misfit usual_misfit(const Window& window) const;
  [[nodiscard]] bool is_explained(Index series, const Window& window) const;

  double screened_at_ = 0;  ///< The pairs with which all series were last screened.
};

void warn_of_stuck_outputs(const ResponseLog& log, Result& result);

/// For a method that does not model the outputs: says what they are at its estimate and its start.
void describe_outputs(const ResponseLog& log, double now, Result& result);

}  // namespace dither::detail
