#pragma once

#include <Eigen/Cholesky>
#include <array>
#include <dither/dither.hpp>
#include <functional>
#include <string_view>

#include "engine/numerics/random.hpp"

namespace dither::test {

/// A plant whose outputs are to meet targets, drawn from a seed with its size, noise and budget.
/// Settings are in steps, and the start is 0.
class DrawnOutputs {
 public:
  static constexpr auto plants = std::to_array<std::string_view>(
      {"linear", "saturating", "decays", "resonance", "arm", "valley", "products", "network",
       "widths", "sparse", "dense", "too-few"});
  static constexpr auto noises = std::to_array<std::string_view>(
      {"normal", "unequal", "relative", "common-mode", "shared", "glitches", "gaps", "none"});

  explicit DrawnOutputs(std::uint64_t seed)
      : plant(plants[seed % plants.size()]),
        noise(noises[seed / plants.size() % noises.size()]),
        random_(seed, 25) {
    draw_plant();
    best = draw(size_, 1, between(0.7, 2.5));
    targets = means_(best);
    const double miss = (means_(Vector::Zero(size_)) - targets).norm() / std::sqrt(count());
    sd_ = Vector::Constant(targets.size(), noise == "none" ? 0 : miss * between(0.002, 0.2));
    for (double& sd : sd_) sd *= noise == "unequal" ? between(0.1, 3) : 1;
    slopes_.resize(targets.size(), size_);
    for (Eigen::Index i = 0; i < size_; ++i) {
      const Vector nudge = 1e-5 * Vector::Unit(size_, i);
      slopes_.col(i) = (means_(best + nudge) - means_(best - nudge)) / 2e-5;
    }
    // In a third, the targets lie off all that the plant can give, square to it at the optimum.
    if (targets.size() > size_ + 1 && random_.below(3) == 0) {
      const Vector off = draw(targets.size(), 1, miss * between(0.02, 0.15));
      targets += off - slopes_.lazyProduct(least_squares(off));
      can_be_met = false;
    }
    const auto size = static_cast<double>(size_);
    pairs = static_cast<std::uint64_t>(plant == "sparse"
                                           ? 40 + size * between(0.2, 1)
                                           : (4 + size) * between(1.5, size_ > 30 ? 4 : 12));
  }

  [[nodiscard]] Study study(std::uint64_t seed) const {
    Study study;
    for (Eigen::Index i = 0; i < size_; ++i)
      study.parameters.emplace_back('x' + std::to_string(i), 0, 1, -8, 8);
    study.outputs.emplace_back("y", std::vector(targets.begin(), targets.end()));
    study.pairs = pairs;
    study.seed = seed;
    return study;
  }

  [[nodiscard]] double loss(const Vector& x) const { return (means_(x) - targets).squaredNorm(); }
  [[nodiscard]] Vector means(const Vector& x) const { return means_(x); }

  /// The share of the start's regret that is left at `x`.
  [[nodiscard]] double gap(const Vector& x) const {
    constexpr double finest = 1e-12;
    return std::max((loss(x) - loss(best)) / (loss(Vector::Zero(size_)) - loss(best)), finest);
  }

  /// That share for one who knew the slopes, and took every reading at the optimum.
  [[nodiscard]] double floor() const {
    double sum = 0;
    for (Eigen::Index k = 0; k < targets.size(); ++k)
      sum += sd_[k] * sd_[k] * slopes_.row(k).dot(least_squares(Vector::Unit(targets.size(), k)));
    return std::max(sum / static_cast<double>(2 * pairs) / (loss(Vector::Zero(size_)) - loss(best)),
                    1e-12);
  }

  [[nodiscard]] Result run(Study study) {
    Optimiser optimiser(std::move(study));
    while (const Pair* pair = optimiser.ask()) {
      const Vector shared = draw(targets.size(), 1, 1);
      const Reading plus = read(pair->plus, shared);
      optimiser.tell(pair->id, plus, read(pair->minus, shared));
    }
    return optimiser.result();
  }

  std::string_view plant, noise;
  Vector best, targets;
  std::uint64_t pairs = 0;
  bool can_be_met = true;

 private:
  using Array = Eigen::ArrayXd;

  [[nodiscard]] double count() const { return static_cast<double>(targets.size()); }
  double between(double low, double high) { return low * std::pow(high / low, random_.uniform()); }
  Eigen::Index whole(double low, double high) { return std::lround(between(low, high)); }
  Eigen::MatrixXd draw(Eigen::Index rows, Eigen::Index columns, double sd) {
    return Eigen::MatrixXd::NullaryExpr(
        rows, columns, [&] { return sd * std::clamp(random_.normal(), -2.5, 2.5); });
  }
  /// Each row changes by about `sd` over a step of every parameter.
  Eigen::MatrixXd mixing(Eigen::Index rows, double sd) {
    return draw(rows, size_, sd / std::sqrt(size_));
  }

  [[nodiscard]] Vector least_squares(const Vector& wanted) const {
    Eigen::MatrixXd normal = slopes_.transpose().lazyProduct(slopes_);
    normal.diagonal().array() += 1e-10 * normal.diagonal().mean();
    return normal.ldlt().solve(slopes_.transpose().lazyProduct(wanted));
  }

  Reading read(const Vector& x, const Vector& shared) {
    const Array mean = means_(x);
    Array error = Array::NullaryExpr(mean.size(), [&] { return random_.normal(); });
    if (noise == "relative") error *= 0.2 + (mean - targets.array()).abs() / (30 * sd_.array());
    if (noise == "common-mode") error = 0.6 * error + 0.8 * random_.normal();
    if (noise == "shared") error = 0.3 * error + shared.array();
    for (double& entry : error) {
      if (noise == "glitches" && random_.uniform() < 0.05) entry *= 100;
      if (noise == "gaps" && &entry != error.data() && random_.uniform() < 0.2) entry = missing;
    }
    const Array values = mean + sd_.array() * error;
    return Reading::of_outputs({{values.begin(), values.end()}});
  }

  void draw_plant() {
    size_ = plant == "sparse" ? whole(70, 200) : plant == "dense" ? whole(20, 90) : whole(2, 10);
    const Eigen::Index outputs =
        whole(1.2 * static_cast<double>(size_) + 1, 3.0 * static_cast<double>(size_));
    if (plant == "linear") {
      Eigen::MatrixXd mix = mixing(outputs, 1);
      for (Eigen::Index i = 0; i < size_; ++i) mix.col(i) *= between(0.1, 3);
      means_ = [=](const Vector& x) -> Vector { return mix.lazyProduct(x); };
    } else if (plant == "saturating" || plant == "sparse" || plant == "dense" ||
               plant == "too-few") {
      Eigen::MatrixXd mix = mixing(plant == "too-few" ? size_ / 2 : outputs,
                                   between(0.1, plant == "saturating" ? 0.6 : 0.3));
      const double share = between(2, 5) / static_cast<double>(size_);
      for (double& entry : mix.reshaped()) {
        if (plant == "sparse") entry = random_.uniform() < share ? entry / std::sqrt(share) : 0;
      }
      const Array bias = draw(mix.rows(), 1, 0.4);
      means_ = [=](const Vector& x) -> Vector {
        return (mix.lazyProduct(x).array() + bias).tanh();
      };
    } else if (plant == "decays" || plant == "resonance") {
      draw_curve();
    } else {
      draw_bent_plant(outputs);
    }
  }

  /// Decays have an amount and a rate each, and lines a height, a place and a width.
  void draw_curve() {
    const Eigen::Index parts = whole(1, 3), each = plant == "decays" ? 2 : 3;
    size_ = parts * each;
    const Array t = Array::LinSpaced(whole(12, 60), 0, static_cast<double>(parts));
    const double width = between(0.12, 0.3);
    means_ = [=](const Vector& x) -> Vector {
      Array sum = Array::Zero(t.size());
      for (Eigen::Index k = 0; k < parts; ++k) {
        const auto own = x.segment(k * each, each);
        const auto place = static_cast<double>(k);
        const double amount = 1 + 0.1 * own[0];
        if (each == 2) sum += amount * (-t.square() * std::exp(0.2 * own[1] + 2 * place - 1)).exp();
        if (each == 3) {
          const Array off = (t - place - 0.5 - 0.06 * own[1]) / (width * std::exp(0.12 * own[2]));
          sum += amount * (-off.square() / 2).exp();
        }
      }
      return sum;
    };
  }

  void draw_bent_plant(Eigen::Index outputs) {
    if (plant == "arm") {  // The place of each joint's end, as the angles add up.
      const Array bends = draw(size_, 1, 0.8);
      const double turn = between(0.08, 0.3);
      means_ = [=](const Vector& x) {
        Vector ends(2 * x.size());
        double angle = 0, across = 0, up = 0;
        for (Eigen::Index i = 0; i < x.size(); ++i) {
          angle += bends[i] + turn * x[i];
          ends.segment<2>(2 * i) << (across += std::cos(angle)), (up += std::sin(angle));
        }
        return ends;
      };
    } else if (plant == "valley") {
      const double steepness = between(2, 15);
      const Array shift = draw(size_, 1, 0.5);
      means_ = [=](const Vector& x) {
        const Array u = 0.25 * x.array() + shift;
        const Eigen::Index links = x.size() - 1;
        Vector all(2 * links);
        all << steepness * (u.tail(links) - u.head(links).square()), u.head(links);
        return all;
      };
    } else if (plant == "network") {
      const Eigen::MatrixXd inner = mixing(2 * size_ + 2, between(0.2, 0.6));
      const Eigen::MatrixXd outer = draw(outputs, inner.rows(), 1);
      const Array bias = draw(inner.rows(), 1, 0.5);
      means_ = [=](const Vector& x) -> Vector {
        return outer.lazyProduct(Vector((inner.lazyProduct(x).array() + bias).tanh()));
      };
    } else {
      const double bend = between(0.1, 0.5);
      const Eigen::MatrixXd one = mixing(outputs, bend), other = mixing(outputs, bend);
      const Array first = draw(outputs, 1, 1), second = draw(outputs, 1, 1);
      means_ = [=, is_product = plant == "products"](const Vector& x) -> Vector {
        const Array a = one.lazyProduct(x).array() + first,
                    b = other.lazyProduct(x).array() + second;
        return is_product ? Array(a * b) : Array((a.square() + 0.1 * b.square() + 0.01).sqrt());
      };
    }
  }

  detail::Random random_;
  Eigen::Index size_ = 0;
  std::function<Vector(const Vector&)> means_;
  Eigen::MatrixXd slopes_;
  Vector sd_;
};

/// What some runs on those have left.
struct OutputOutcome {
  OutputOutcome() = default;
  OutputOutcome(const DrawnOutputs& problem, const Result& result) : runs(1) {
    const double left = result.estimate.size() > 0 ? problem.gap(result.estimate) : 1;
    log_gap = std::log(left);
    log_excess = std::log(left / problem.floor());
    stuck = left > 0.01 && left > 100 * problem.floor() ? 1 : 0;
    worse = left >= 1 ? 1 : 0;
    warned = result.warnings.empty() ? 0 : 1;
    if (result.estimate.size() == 0 || problem.noise == "none") return;
    noisy = 1;
    const double gain = problem.loss(0 * problem.best) - problem.loss(result.estimate);
    gain_right = result.gain && result.gain->low <= gain && gain <= result.gain->high ? 1 : 0;
    const Vector means = problem.means(result.estimate);
    for (Eigen::Index k = 0; k < means.size(); ++k) {
      const auto i = static_cast<std::size_t>(k);
      if (std::abs(result.outputs[0].value[i] - means[k]) <= result.outputs[0].doubt[i])
        outputs_right += 1 / static_cast<double>(means.size());
    }
    // Another optimum may be as good, or nearly.
    if ((result.estimate - problem.best).cwiseAbs().maxCoeff() > 2 || problem.plant == "too-few")
      return;
    const double share = 1 / static_cast<double>(problem.best.size());
    for (Eigen::Index i = 0; const std::optional<Interval>& interval : result.interval) {
      const double best = problem.best[i++];
      intervals += interval ? share : 0;
      intervals_right += interval && interval->low <= best && best <= interval->high ? share : 0;
    }
  }

  OutputOutcome& operator+=(const OutputOutcome& other) {
    for (const auto member :
         {&OutputOutcome::runs, &OutputOutcome::noisy, &OutputOutcome::log_gap,
          &OutputOutcome::log_excess, &OutputOutcome::stuck, &OutputOutcome::worse,
          &OutputOutcome::warned, &OutputOutcome::gain_right, &OutputOutcome::outputs_right,
          &OutputOutcome::intervals, &OutputOutcome::intervals_right})
      this->*member += other.*member;
    return *this;
  }

  [[nodiscard]] double gap() const { return std::exp(log_gap / runs); }
  /// Times the floor.
  [[nodiscard]] double excess() const { return std::exp(log_excess / runs); }

  double runs = 0, noisy = 0, log_gap = 0, log_excess = 0, stuck = 0, worse = 0, warned = 0;
  double gain_right = 0, outputs_right = 0, intervals = 0, intervals_right = 0;
};

}  // namespace dither::test
