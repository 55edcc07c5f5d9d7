#include "adapters/timing/alignment.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <numeric>
#include <utility>

#include "engine/numerics/statistics.hpp"

namespace dither::detail {
namespace {

using Moves = std::span<const LoggedMove>;

double inner(std::span<const double> one, std::span<const double> other) {
  return std::inner_product(one.begin(), one.end(), other.begin(), 0.0);
}

/// Judges how well a quadratic in the settings explains the changes from one move's level to the
/// next. Changes are taken so that a drift explains nothing.
class SettingsFit {
 public:
  static std::vector<double> terms_at(const std::vector<double>& z) {
    constexpr std::size_t most_with_products = 6;
    std::vector<double> terms = z;
    for (std::size_t i = 0; i < z.size(); ++i) {
      for (std::size_t j = z.size() <= most_with_products ? 0 : i; j <= i; ++j)
        terms.push_back(z[i] * z[j]);
    }
    return terms;
  }

  explicit SettingsFit(Moves moves) {
    std::vector<std::vector<double>> terms;
    for (const LoggedMove& move : moves) terms.push_back(terms_at(move.setting));
    for (std::size_t j = 0; j < terms[0].size(); ++j) {
      std::vector<double> column(moves.size() - 1);
      for (std::size_t k = 0; k < column.size(); ++k) column[k] = terms[k + 1][j] - terms[k][j];
      const double whole = inner(column, column);
      project(column);
      const double left = inner(column, column);
      if (!(left > 1e-10 * whole)) continue;
      for (double& entry : column) entry /= std::sqrt(left);
      basis_.push_back(std::move(column));
    }
  }

  /// A log likelihood ratio.
  [[nodiscard]] double evidence(std::vector<double> changes) const {
    const auto count = static_cast<double>(changes.size());
    const double freedom = count - static_cast<double>(basis_.size());
    const double whole = inner(changes, changes);
    project(changes);
    if (freedom < 3 || whole == 0) return 0;
    const double share = (inner(changes, changes) / whole + 1e-6) * count / freedom;
    return -freedom / 2 * std::log(std::min(share, 1.0));
  }

 private:
  void project(std::vector<double>& column) const {
    for (const std::vector<double>& unit : basis_) {
      const double along = inner(column, unit);
      for (std::size_t k = 0; k < column.size(); ++k) column[k] -= along * unit[k];
    }
  }

  std::vector<std::vector<double>> basis_;  ///< Orthonormal.
};

class Aligner {
 public:
  Aligner(Moves moves, const SignalLog& signal, double rate)
      : moves_(moves), signal_(signal), found_{.rate = rate}, dwell_(usual_dwell(moves)) {}

  /// By the first moves alone, over which the clocks cannot have drifted far apart.
  bool find_offset() {
    constexpr double decisive = 7;
    constexpr double looks_per_dwell = 8, most_looks = 1e6;
    const std::size_t count = first_moves();
    const SettingsFit fit(moves_.first(count));
    const double half = found_.rate * since(count - 1) / 2;
    const double span = signal_.last() - signal_.first();
    const double step = std::max(found_.rate * dwell_ / looks_per_dwell, span / most_looks);
    std::vector<double> sharpness(static_cast<std::size_t>(span / step) + 1);
    const auto move_to = [&](std::size_t k) {
      found_.offset = signal_.first() - half + step * static_cast<double>(k);
    };
    for (std::size_t k = 0; k < sharpness.size(); ++k)
      move_to(k), sharpness[k] = edge_evidence(count);
    const double sharpest = std::ranges::max(sharpness);
    struct Peak {
      double offset, by_edges, by_settings;
    };
    std::vector<Peak> peaks;
    constexpr auto reach = static_cast<std::size_t>(looks_per_dwell / 2);
    for (std::size_t k = 0; k < sharpness.size(); ++k) {
      const auto near = std::span(sharpness)
                            .first(std::min(k + reach + 1, sharpness.size()))
                            .subspan(k - std::min(k, reach));
      if (&*std::ranges::max_element(near) != &sharpness[k] ||
          sharpness[k] < sharpest / 2 - decisive)
        continue;
      move_to(k);
      peaks.push_back({found_.offset, sharpness[k], fit.evidence(changes(count))});
    }
    // Two logs of one clock need less proof.
    for (Peak& peak : peaks) {
      if (found_.rate == 1 && std::abs(peak.offset - moves_[0].time) < dwell_)
        peak.by_settings += decisive;
    }
    for (const auto evidence : {&Peak::by_settings, &Peak::by_edges}) {
      std::ranges::sort(peaks, std::greater(), evidence);
      const double next = peaks.size() > 1 ? peaks[1].*evidence : 0;
      found_.offset = peaks[0].offset;
      if (peaks[0].*evidence >= next + decisive / 2 + next / 2 &&
          peaks[0].by_edges + peaks[0].by_settings > 2 * decisive)
        return true;
    }
    return false;
  }

  /// Takes in twice as many moves each time, and lets the rate give where that sharpens the edges.
  void follow_drift() {
    constexpr int reach = 4;
    for (std::size_t count = first_moves();; count = std::min(2 * count, moves_.size())) {
      for (const double share : {1.0 / 16, 1.0 / 64}) {
        const Alignment centre = found_;
        Alignment best = centre;
        double most = contrast(count);
        const double step = share * centre.rate * dwell_;
        for (int early = -reach; early <= reach; ++early) {
          for (int late = -reach; late <= reach; ++late) {
            found_.offset = centre.offset + early * step;
            found_.rate = centre.rate + (late - early) * step / since(count - 1);
            if (const double seen = contrast(count); seen > most) most = seen, best = found_;
          }
        }
        found_ = best;
      }
      if (count == moves_.size()) return;
    }
  }

  void place_at(double offset) { found_.offset = offset; }

  /// Keeps the part of a dwell in which samples differ from its settled part by no more than noise.
  Alignment trim() {
    const double dwell = found_.rate * dwell_;
    const double samples = signal_.count() * dwell / (signal_.last() - signal_.first());
    const int cells = static_cast<int>(std::clamp(samples, 4.0, 32.0));
    const double width = dwell / cells;
    std::vector<Estimate> early, late;
    std::vector<double> all;
    for (int cell = 0; cell < cells; ++cell) {
      if (2 * cell < cells) early.push_back(straying(cell * width, width));
      if (4 * cell >= 3 * cells) late.push_back(straying((cell - cells) * width, width));
    }
    for (const auto* side : {&early, &late}) {
      for (const Estimate& one : *side) all.push_back(one.value);
    }
    const double noise = quantile(all, 0.25);
    const auto strays = [&](const Estimate& one) {
      return one.value > noise * (1.5 + 5 * one.sd());
    };
    const auto unsettled = early.rend() - std::find_if(early.rbegin(), early.rend(), strays);
    constexpr double telling = 0.02;
    const Estimate creeping = creep();
    found_.has_settled = creeping.value < telling + 3 * creeping.sd();
    // One more cell, for what is lost in the noise.
    found_.lead = width * static_cast<double>(std::min(unsettled + 1, std::ssize(early)));
    found_.trail = width * static_cast<double>(late.end() - std::ranges::find_if(late, strays) + 1);
    return found_;
  }

 private:
  [[nodiscard]] std::size_t first_moves() const {
    constexpr std::size_t least = 48, per_term = 3;
    return std::min(moves_.size(),
                    std::max(least, per_term * SettingsFit::terms_at(moves_[0].setting).size()));
  }

  /// The last move is taken to have lasted as long as is usual.
  [[nodiscard]] double since(std::size_t k) const {
    return (k < moves_.size() ? moves_[k].time : moves_.back().time + dwell_) - moves_[0].time;
  }

  /// The mean between two shares of move `k`'s dwell.
  [[nodiscard]] double part(std::size_t k, double from, double to) const {
    const double begin = found_.edge(since(k)), length = found_.edge(since(k + 1)) - begin;
    return signal_.mean(begin + from * length, begin + to * length);
  }

  [[nodiscard]] double change_at(std::size_t k) const {
    return part(k, 0, 0.5) - part(k - 1, 0.5, 1);
  }

  /// A log likelihood ratio: that the signal changes more across the moves than between them.
  [[nodiscard]] double edge_evidence(std::size_t count) const {
    double across = 0, between = 0, seen = 0;
    for (std::size_t k = 1; k < count; ++k) {
      const double one = change_at(k), other = part(k, 0.5, 1) - part(k, 0, 0.5);
      if (!std::isnan(one + other)) across += one * one, between += other * other, ++seen;
    }
    if (across <= between) return 0;
    between += 1e-6 * across;
    return seen * std::log((across + between) / (2 * std::sqrt(across * between)));
  }

  [[nodiscard]] std::vector<double> changes(std::size_t count) const {
    std::vector<double> all(count - 1);
    for (std::size_t k = 1; k < count; ++k) all[k - 1] = part(k, 0.3, 0.8) - part(k - 1, 0.3, 0.8);
    std::ranges::replace_if(all, [](double one) { return std::isnan(one); }, 0);
    return all;
  }

  [[nodiscard]] double contrast(std::size_t count) const {
    constexpr std::size_t most_edges = 1024;
    double sum = 0;
    for (std::size_t k = 1; k < count; k += 1 + count / most_edges)
      sum += std::fmax(std::abs(change_at(k)), 0);
    return sum;
  }

  /// The share of a step that the signal still makes between the middle and the end of a dwell.
  [[nodiscard]] Estimate creep() const {
    double along = 0, steps = 0, squares = 0, count = 0;
    for (std::size_t k = 1; k < moves_.size(); ++k) {
      const double step = part(k, 0.25, 0.4) - part(k - 1, 0.5, 0.75);
      const double change = part(k, 0.6, 0.75) - part(k, 0.4, 0.55);
      if (!std::isnan(step + change))
        along += step * change, steps += step * step, squares += change * change, ++count;
    }
    return steps > 0 ? Estimate{along / steps, squares / steps / count} : Estimate();
  }

  /// The mean square by which a cell differs from the settled level, and the relative variance of
  /// that. The cell begins so long after a move or, if that is negative, before the next. Large
  /// steps count for most.
  [[nodiscard]] Estimate straying(double from, double width) const {
    constexpr double negligible = 1e-5;  // Of a step's square.
    double sum = 0, weights = 0, squares = 0;
    for (std::size_t k = 1; k + 1 < moves_.size(); ++k) {
      const double level = part(k, 0.5, 0.75);
      const double weight = std::pow(level - part(from < 0 ? k + 1 : k - 1, 0.5, 0.75), 2);
      const double begin = found_.edge(since(from < 0 ? k + 1 : k)) + from;
      const double off = signal_.mean(begin, begin + width) - level;
      if (std::isnan(weight + off) || since(k + 1) - since(k) < 0.8 * dwell_) continue;
      sum += weight * (off * off + negligible * weight), weights += weight,
          squares += weight * weight;
    }
    return weights > 0 ? Estimate{sum / weights, 2 * squares / (weights * weights)} : Estimate();
  }

  Moves moves_;
  const SignalLog& signal_;
  Alignment found_;
  double dwell_;
};

}  // namespace

void SignalLog::add(double time, double signal) {
  constexpr std::size_t most_bins = 1 << 20;
  constexpr double established = 100, garbled = 1e3;  // Samples, and times the span so far.
  if (count_ == 0) first_ = last_ = time, origin_ = signal;
  if (time < first_ ||
      (count_ > established && width_ > 0 && time - first_ > garbled * (last_ - first_)))
    return;
  if (width_ == 0) width_ = (time - first_) / 4;
  while (width_ > 0 && (time - first_) / width_ >= most_bins) {
    bins_.resize(bins_.size() + bins_.size() % 2);
    for (std::size_t k = 0; k < bins_.size() / 2; ++k)
      bins_[k] = {bins_[2 * k].sum + bins_[2 * k + 1].sum,
                  bins_[2 * k].count + bins_[2 * k + 1].count};
    bins_.resize(bins_.size() / 2);
    width_ *= 2;
  }
  const auto k = static_cast<std::size_t>(width_ > 0 ? (time - first_) / width_ : 0);
  bins_.resize(std::max(bins_.size(), k + 1));
  bins_[k] = {bins_[k].sum + (signal - origin_), bins_[k].count + 1};
  last_ = std::max(last_, time);
  ++count_;
}

void SignalLog::close() {
  bins_.emplace_back();
  Bin before;
  for (Bin& bin : bins_) {
    const Bin own = std::exchange(bin, before);
    before = {before.sum + own.sum, before.count + own.count};
  }
}

double SignalLog::mean(double from, double to) const {
  const auto until = [&](double time) {
    const double place = std::round((time - first_) / width_);
    return bins_[static_cast<std::size_t>(
        std::clamp(place, 0.0, static_cast<double>(bins_.size() - 1)))];
  };
  const Bin begin = until(from), end = until(to);
  return end.count > begin.count ? (end.sum - begin.sum) / (end.count - begin.count) : NAN;
}

double usual_dwell(std::span<const LoggedMove> moves) {
  std::vector<double> dwells;
  for (std::size_t k = 1; k < moves.size(); ++k)
    dwells.push_back(moves[k].time - moves[k - 1].time);
  return quantile(dwells, 0.5);
}

std::optional<Alignment> align(std::span<const LoggedMove> moves, const SignalLog& signal,
                               std::optional<double> delay) {
  if (delay) {
    Aligner aligner(moves, signal, 1);
    aligner.place_at(moves[0].time + *delay);
    return aligner.trim();
  }
  // Either clock may count in thousandths, or finer. The likeliest units make the logs equally
  // long.
  const double ratio = (signal.last() - signal.first()) / (moves.back().time - moves[0].time);
  std::array rates{1.0, 1e3, 1e-3, 1e6, 1e-6, 1e9, 1e-9};
  std::ranges::sort(rates, {}, [&](double rate) { return std::abs(std::log(rate / ratio)); });
  for (const double rate : std::span(rates).first(2)) {
    Aligner aligner(moves, signal, rate);
    if (!aligner.find_offset()) continue;
    aligner.follow_drift();
    return aligner.trim();
  }
  return std::nullopt;
}

}  // namespace dither::detail
