#pragma once

#include "engine/methods/auto/designs/design.hpp"
#include "engine/methods/auto/steps/iterative_step.hpp"

namespace dither::detail {

/// The design whose work is linear in the parameters. The halves of a lap are the rows of Paley's
/// Hadamard matrix, so the lap measures each entry of the slope free of the others. See AimedDesign
/// for its calls.
class OrthogonalDesign {
 public:
  using Step = IterativeStep;

  explicit OrthogonalDesign(const Domain& domain);

  void plan(Models<Secants>& models, const IterativeStep& step, Domain& domain, double radius,
            const Progress& progress, Secants::Workspace& room, Stages& stages);
  void plan_blind(Domain& domain, double radius, const Progress& progress);

  Index next(const Vector& centre, Probe& probe);
  static void check(const Region& region, const Domain& domain, Probe& probe);
  static void fail(Index /*number*/) {}
  void rewind() { handed_out_ = row_ = 0; }

  [[nodiscard]] double width() const { return width_; }
  [[nodiscard]] Index length() const { return length_; }
  [[nodiscard]] Index most_rereads() const { return length_; }
  /// A lap needs all of its rows, but does not wait for ever on one.
  [[nodiscard]] bool is_complete(const Round& round, const Progress& progress,
                                 const Secants& loss) const;

  double wanted_radius = 1;

  // Not kept: rows_, kernels_.
  void persist(Snapshot& kept) {
    kept(wanted_radius, width_, widths_, offset_, lean_, is_owed_, random_, lap_, length_, row_,
         handed_out_, total_, next_check_);
  }

 private:
  void lay_out(Domain& domain, double width);
  void plan_laps(double wanted_length);
  [[nodiscard]] double static_radius(Secants& loss, double radius, const Progress& progress) const;
  void narrow_at_bounds(const Domain& domain, const IterativeStep& step, double doubt);
  void choose_offset(Secants& loss, const Domain& domain, const Vector& move,
                     const Progress& progress);

  std::vector<std::int8_t> rows_;  ///< The Legendre symbols twice over, and then a row of ones.
  const ProbeKernels* kernels_;
  Vector widths_;  ///< Each with the sign that it has in this lap.
  double width_ = 1;
  Vector offset_, lean_;
  bool is_owed_ = false;  ///< The last round leant one way, so the next leans the other.
  Random random_;
  Index lap_, length_ = 0, row_ = 0, handed_out_ = 0, total_ = 0, next_check_ = 0;
};

}  // namespace dither::detail
