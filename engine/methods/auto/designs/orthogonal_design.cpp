#include "engine/methods/auto/designs/orthogonal_design.hpp"

#include "engine/numerics/kernels.hpp"

namespace dither::detail {

OrthogonalDesign::OrthogonalDesign(const Domain& domain)
    : kernels_(fastest_kernels().probes),
      widths_(Vector::Zero(domain.size())),
      offset_(widths_),
      lean_(widths_),
      random_(domain.problem->seed, 1),
      lap_(lap_length(domain.size())) {
  const auto prime = static_cast<std::size_t>(lap_ - 1);
  rows_.assign(2 * prime, -1);
  for (std::size_t k = 1; k < prime; ++k) rows_[k * k % prime] = rows_[prime + k * k % prime] = 1;
  rows_.resize(3 * prime, 1);
}

// New signs for each lap turn what the rows confuse into noise. A check now and then measures the
// noise, and the level from which the probes rise.
Index OrthogonalDesign::next(const Vector& centre, Probe& probe) {
  constexpr Index check_period = 22;
  if (total_++ >= next_check_) {
    next_check_ = total_ + std::min(check_period, 4 + total_ / 8);
    probe.middle = centre;
    probe.half.setZero();
    return unplanned;
  }
  const Index row = row_++ % lap_;
  for (Index i = 0; i < widths_.size() && row == 0; ++i) widths_[i] *= random_.sign();
  const auto first = static_cast<std::size_t>(row + 1 < lap_ ? row : 2 * row);
  kernels_->flip(widths_.size(), &rows_[first], widths_.data(), probe.half.data());
  probe.middle = centre + offset_;
  return handed_out_++;
}

void OrthogonalDesign::check(const Region& region, const Domain& /*domain*/, Probe& probe) {
  probe.middle = region.centre;
  probe.half.setZero();
}

bool OrthogonalDesign::is_complete(const Round& round, const Progress& /*progress*/,
                                   const Secants& loss) const {
  const auto wanted = static_cast<double>(length_);
  return round.planned >= wanted || round.told >= 2 * wanted + 8 ||
         (!loss.follows() && loss.should_follow_early());
}

void OrthogonalDesign::plan_laps(double wanted_length) {
  length_ = lap_ * std::max<Index>(1, std::lround(wanted_length / static_cast<double>(lap_)));
  row_ = 0;
}

void OrthogonalDesign::lay_out(Domain& domain, double width) {
  handed_out_ = 0;
  width_ = width;
  for (double& entry : widths_) entry = std::copysign(width, entry);
  offset_.setZero();
  // A pair across one cell of a grid must go up as often as down.
  for (Index i = 0; i < widths_.size() && domain.problem->space.any_grid; ++i) {
    const double cell = domain.cell(i, 0);
    if (2 * width > cell) continue;
    widths_[i] = std::copysign(cell / 2, widths_[i]);
    offset_[i] = random_.sign() * cell / 2;
  }
}

void OrthogonalDesign::plan_blind(Domain& domain, double radius, const Progress& progress) {
  constexpr double widening = 1.7;
  wanted_radius = std::min(progress.told > 0 ? widening * radius : radius, domain.boldness());
  if (progress.told == 0 && total_ > 0) next_check_ = total_;  // The level must be read afresh.
  lay_out(domain, wanted_radius);
  plan_laps(progress.least_length);
}

/// The bias of a slope grows as the square of the width, and its noise as the inverse.
double OrthogonalDesign::static_radius(Secants& loss, double radius,
                                       const Progress& progress) const {
  // In variance. Part of the bias is learnt, and taken off.
  constexpr double bias_over_noise = 2.2;
  // A slope that is read off the centre is carried back by it.
  constexpr double curvature_error = 0.2;
  const double pairs = progress.settled + static_cast<double>(lap_);
  const double bias =
      square(square(radius)) / 9 *
          (loss.field.variance(SlopeField::widened) +
           loss.field.variance(SlopeField::aliased) * static_cast<double>(lap_) / pairs) +
      square(curvature_error * loss.field.mean_curvature.value * progress.shift);
  const double noise =
      loss.field.variance(SlopeField::noisy) * loss.noise() / (2 * square(radius) * pairs);
  return radius * portable_pow(bias_over_noise * noise / (bias + square(tiny)), 1.0 / 6);
}

// Pairs cannot be centred on a bound, so a parameter that one holds is probed no more widely than
// shows that it should stay there.
void OrthogonalDesign::narrow_at_bounds(const Domain& domain, const IterativeStep& step,
                                        double doubt) {
  constexpr double clear_of_noise = 5, narrowest = 0.1, least_duty = 0.2;
  for (Index i = 0; i < widths_.size(); ++i) {
    const bool is_held =
        step.force[i] > 0 ? step.target[i] <= domain.low[i] : step.target[i] >= domain.high[i];
    if (!is_held || offset_[i] != 0) continue;
    const double share =
        std::clamp(clear_of_noise * doubt / std::abs(step.force[i]), narrowest, 1.0);
    // Where every probe counts, it is also probed only in some rounds.
    const bool rests =
        domain.problem->study.track && random_.uniform() > std::max(share, least_duty);
    widths_[i] *= rests ? 0 : share;
  }
}

// Short moves show too little of the curvature. So where parameters interact, the round is offset
// along the move, as in Lanczos's method; and where there are no levels, at random. The next round
// is offset the other way, so that together they still measure the slope at the centre.
void OrthogonalDesign::choose_offset(Secants& loss, const Domain& domain, const Vector& move,
                                     const Progress& progress) {
  constexpr double furthest = 0.6, compared = 0.4;  // In radii. More would add bias to the slope.
  constexpr double telling_coupling =
      0.07;                            // Of the squared curvature, for an offset of full size.
  constexpr double bent_share = 0.16;  // Of the noise: what the offset's own bending may add.
  if (domain.problem->study.track) return;
  if (std::exchange(is_owed_, false)) return void(offset_ -= lean_);
  if (domain.problem->study.compare) {
    for (double& entry : lean_) entry = random_.sign() * compared * wanted_radius;
  } else {
    if (progress.move == 0 || progress.move > wanted_radius) return;
    const SlopeField& field = loss.field;
    const double noise = loss.noise() / (2 * square(wanted_radius) * static_cast<double>(length()));
    const double linear_reach =
        std::sqrt(std::sqrt(bent_share * noise / field.variance(SlopeField::bent)));
    const double coupling =
        field.variance(SlopeField::coupled) / square(field.curvature.diagonal.mean());
    lean_ = std::min(furthest * wanted_radius, linear_reach) *
            std::min(coupling / telling_coupling, 1.0) / progress.move * move;
  }
  offset_ += lean_;
  constexpr double settled = 0.04;  // Of the offset. Before that, new directions are worth more.
  is_owed_ = domain.problem->study.compare || progress.move < settled * root_mean_square(lean_);
}

void OrthogonalDesign::plan(Models<Secants>& models, const IterativeStep& step, Domain& domain,
                            double radius, const Progress& progress, Secants::Workspace& /*room*/,
                            Stages& stages) {
  constexpr double share_of_settled = 0.06;  // So that the rounds kept span most of the run.
  constexpr double narrow_chance = 0.15;
  // The width changes by steps, since its bias is learnt from the last one, and keeps up with
  // moves.
  constexpr double fastest_fall = 0.48, fastest_growth = 1.8, by_move = 0.3, after_poor = 0.73;
  constexpr Index most_while_following = 32;  // So that the widths keep up with the loss.
  stages.once(40 * domain.size() + 2000, [&] {
    Secants& loss = models.objective();
    const bool sees_optimum = loss.credence() > 0;
    const bool tracks = domain.problem->study.track;
    double best = !sees_optimum ? infinity
                  : loss.follows()
                      ? loss.filter.best_width(std::max(loss.field.mean_curvature.value, tiny))
                      : static_radius(loss, radius, progress);
    // Where every probe counts, one that stands well clear of the noise is wide enough.
    constexpr double clear_rise = 6;  // Standard deviations.
    if (tracks && sees_optimum && !loss.follows() && loss.rise().value > z95 * loss.rise().sd())
      best = std::min(best,
                      radius * std::sqrt(clear_rise * std::sqrt(loss.noise()) / loss.rise().value));
    wanted_radius = std::clamp(std::max(best, by_move * progress.move), fastest_fall * radius,
                               fastest_growth * radius);
    wanted_radius = std::min(wanted_radius, std::max(loss.widening(), fastest_fall) * width_);
    if (progress.outcome == Trust::Outcome::poor) wanted_radius *= after_poor;
    wanted_radius =
        std::clamp(std::max(wanted_radius, progress.opening), least_radius, domain.boldness());
    // Narrow rounds show the bias of the wide ones.
    const bool is_narrow =
        !tracks && sees_optimum && progress.opening == 0 && random_.uniform() < narrow_chance;
    lay_out(domain, wanted_radius / (is_narrow ? 2 : 1));
    if (loss.follows() || loss.should_follow_early()) {
      length_ =
          std::max(std::min(lap_, most_while_following), static_cast<Index>(progress.least_length));
    } else {
      plan_laps(std::max(tracks ? 0 : share_of_settled * progress.settled, progress.least_length));
    }
    if (domain.problem->space.any_bound || domain.is_fenced)
      narrow_at_bounds(domain, step, std::sqrt(loss.slope_doubt()));
    choose_offset(loss, domain, step.move(), progress);
  });
}

}  // namespace dither::detail
