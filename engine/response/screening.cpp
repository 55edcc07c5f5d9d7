#include "engine/response/screening.hpp"

#include <optional>

#include "engine/numerics/dense.hpp"

namespace dither::detail {
namespace {

/// A ridge regression on a `design` that has a column for each row. It is solved among the rows or
/// among the parameters, whichever are fewer, and `gram` is of those.
class Ridge {
 public:
  Ridge(const Eigen::MatrixXd& design, Eigen::MatrixXd gram, double ridge)
      : design_(&design), ridge_(ridge), is_among_rows_(design.cols() < design.rows()) {
    gram.diagonal().array() += ridge;
    root_ = inverse_root(gram);
    whitened_ = root_.transpose();
    if (exists() && !is_among_rows_) whitened_ = times(whitened_, design);
  }

  [[nodiscard]] bool exists() const { return root_.size() > 0; }

  [[nodiscard]] Eigen::ArrayXd leverage() const {
    const Eigen::ArrayXd squares = whitened_.colwise().squaredNorm();
    return is_among_rows_ ? 1 - ridge_ * squares : squares;
  }

  [[nodiscard]] Eigen::MatrixXd residuals(const Eigen::MatrixXd& values) const {
    const Eigen::MatrixXd part = times(whitened_.transpose(), times(whitened_, values));
    return is_among_rows_ ? Eigen::MatrixXd(ridge_ * part) : values - part;
  }

  /// From the rows' values to the slopes.
  [[nodiscard]] Eigen::MatrixXd smoother() const {
    const Eigen::MatrixXd product = times(root_, whitened_);
    return is_among_rows_ ? times(*design_, product) : product;
  }

 private:
  const Eigen::MatrixXd* design_;
  double ridge_;
  bool is_among_rows_;
  Eigen::MatrixXd root_, whitened_;
};

}  // namespace

Screening::Screening(const Window& window, const Misfit& misfit, Index most, bool allows_ridge)
    : window_(&window), most_(most), allows_ridge_(allows_ridge) {
  const Index pairs = window.pairs(), size = std::ssize(window.varied);
  const Eigen::MatrixXd shapes = Misfit::shapes(window.distances.head(pairs),
                                                window.distances.tail(pairs), Misfit::still_causes);
  // Not rsqrt, which is only an estimate on ARM.
  roots_ = (times(shapes, misfit.variances.head(shapes.cols())).array() + tiny).sqrt().inverse();
  // A row at the origin holds the level, and must not outweigh all others in the sums of squares.
  Eigen::ArrayXd sorted = roots_;
  roots_ = (roots_ / quantile(std::span(sorted.data(), sorted.data() + sorted.size()), 0.5)).min(3);

  constexpr double negligible = 1e-4;
  roots_.head(window.stale) *= negligible;
  ambient_.setOnes(2 * pairs, 1 + std::ssize(window.ambient));
  for (Index k = 1; const int i : window.ambient) ambient_.col(k++) = window.offsets.col(i);
  to_means_and_differences(ambient_);
  for (Index k = 0; k < ambient_.cols(); ++k) {
    ambient_.col(k).array() *= roots_;
    for (Index j = 0; j < k; ++j)
      ambient_.col(k) -= ambient_.col(j).dot(ambient_.col(k)) * ambient_.col(j);
    ambient_.col(k).normalize();
  }
  freedom_ = static_cast<double>(2 * pairs - ambient_.cols());
  Eigen::MatrixXd columns(2 * pairs, size);
  for (Index k = 0; const int i : window.varied) columns.col(k++) = window.offsets.col(i);
  remove_level(columns);
  design_ = columns.transpose();
  gram_ = lower_gram(design_);
  gram_.triangularView<Eigen::StrictlyUpper>() = gram_.transpose();
}

/// Makes weighted rows of the sides, and takes out what the level and the contexts explain.
void Screening::remove_level(Eigen::Ref<Eigen::MatrixXd> columns) const {
  to_means_and_differences(columns);
  for (Index k = 0; k < columns.cols(); ++k) {
    columns.col(k).array() *= roots_;
    for (Index j = 0; j < ambient_.cols(); ++j)
      columns.col(k) -= ambient_.col(j).dot(columns.col(k)) * ambient_.col(j);
  }
}

double Screening::criterion(double left, double squares, Index chosen) const {
  constexpr double rounding = 1e-13;
  const auto count = static_cast<double>(chosen);
  const double ways = static_cast<double>(gram_.rows()) * std::numbers::e / std::max(count, 1.0);
  return (freedom_ - count) * portable_log(std::max(left / squares, rounding)) +
         count * (2 * portable_log(ways) + portable_log(freedom_));
}

// The first of several equal effects explains too little to be told from chance, so the pursuit
// goes on for a while without reward.
Screening::Selection Screening::pursue(VectorIn products, double squares) {
  constexpr Index patience = 6;
  constexpr double rounding = 1e-9;
  const Index size = gram_.rows();
  const Index most = std::min({most_, size, static_cast<Index>(freedom_ / 3)});
  picked_.resize(size, most);
  Eigen::ArrayXd pulls = products, lengths = gram_.diagonal();
  const Eigen::ArrayXd least = rounding * lengths + tiny;
  Selection selection{{}, squares};
  std::vector<int> path;
  double left = squares, best = 0;
  Eigen::ArrayXd gains(size);
  for (Index k = 0; k < most && k < std::ssize(selection.chosen) + patience; ++k) {
    gains = pulls.square() / lengths.max(least);
    const double gain = gains.maxCoeff();
    const Index i = std::ranges::find(gains, gain) - gains.begin();
    if (i == size || !(lengths[i] > least[i]) || !(gain > square(rounding) * squares)) break;
    auto column = picked_.col(k);
    column = gram_.col(i);
    const TermVector overlaps = picked_.row(i).head(k);
    add_columns(picked_.leftCols(k), overlaps.data(), -1, column.data());
    const double root = std::sqrt(lengths[i]);
    column *= 1 / root;
    pulls -= pulls[i] / root * column.array();
    lengths -= column.array().square();
    pulls[i] = 0;
    left -= gain;
    path.push_back(static_cast<int>(i));
    if (const double score = criterion(left, squares, k + 1); score < best) {
      best = score;
      selection = {path, std::max(left, 0.0)};
    }
  }
  prune(selection, products, squares);
  return selection;
}

// An early pick may have stood in for several that came later.
void Screening::prune(Selection& selection, VectorIn products, double squares) const {
  std::vector<int>& chosen = selection.chosen;
  while (chosen.size() > 1) {
    Eigen::MatrixXd gram = gram_(chosen, chosen);
    const Eigen::MatrixXd root = inverse_root(gram);
    if (root.size() == 0) return;
    const Vector slopes =
        times(root, times(Eigen::MatrixXd(root.transpose()), Vector(products(chosen))));
    Index weakest = 0;
    const double loss =
        slopes.cwiseAbs2().cwiseQuotient(root.rowwise().squaredNorm()).minCoeff(&weakest);
    const Index count = std::ssize(chosen);
    if (criterion(selection.left + loss, squares, count - 1) >
        criterion(selection.left, squares, count))
      return;
    selection.left += loss;
    chosen.erase(chosen.begin() + weakest);
  }
}

// The ridge is the one under which a sample of the series is best foretold, a row at a time.
void Screening::prepare_ridge(const Eigen::MatrixXd& values) {
  constexpr Index most_sampled = 16;
  const Index size = design_.rows(), rows = design_.cols();
  const Eigen::MatrixXd gram = rows < size ? lower_gram(design_.transpose()) : gram_;
  const Eigen::MatrixXd sample = values.leftCols(std::min(values.cols(), most_sampled));
  const double usual = gram_.trace() / static_cast<double>(std::min(size, rows));
  double least = infinity;
  std::optional<Ridge> best;
  for (const double share : {3.0, 0.3, 0.03, 3e-3, 3e-4, 3e-5, 3e-6}) {
    Ridge ridge(design_, gram, share * usual);
    if (!ridge.exists()) break;
    const Eigen::ArrayXd leverage =
        (ridge.leverage() + ambient_.rowwise().squaredNorm().array()).min(1 - 1e-9);
    const Eigen::ArrayXXd misses = ridge.residuals(sample).array().colwise() / (1 - leverage);
    double error = 0;
    for (Index k = 0; k < misses.cols(); ++k)
      error += portable_log(misses.col(k).square().sum() + tiny);
    if (!(error < least)) break;
    least = error;
    best = std::move(ridge);
    leverage_ = leverage;
  }
  if (!best) return;
  smoother_ = best->smoother();
  slope_doubt_ = 1 / (gram_.trace() / static_cast<double>(size) + tiny) *
                 std::min(leverage_.sum() / static_cast<double>(size), 1.0);
}

// The error of a row that is left out is mostly that of the slopes, in so far as it has leverage.
double Screening::fit_ridge(VectorIn values, VectorIn slope, Vector sides,
                            Footprint& footprint) const {
  const Index pairs = window_->pairs();
  Vector fitted = sides;
  remove_level(fitted);
  const Eigen::ArrayXd misses = (values - fitted).array() / (1 - leverage_);
  const double error = misses.square().mean();
  footprint.slope = slope;
  footprint.slope_doubt = error * slope_doubt_;
  // Its part in each row, but for that row's own say in it.
  const Eigen::ArrayXd own_say =
      (leverage_ - ambient_.rowwise().squaredNorm().array()) * misses / roots_;
  sides.head(pairs).array() -= own_say.head(pairs) + own_say.tail(pairs);
  sides.tail(pairs).array() -= own_say.head(pairs) - own_say.tail(pairs);
  footprint.held_out = std::move(sides);
  return error;
}

std::vector<Footprint> Screening::screen(Eigen::MatrixXd values, const Vector& noise) {
  constexpr double explained = 0.01;  // Of the squares.
  remove_level(values);
  const Eigen::MatrixXd products = times(design_, values);
  std::vector<Footprint> footprints(static_cast<std::size_t>(values.cols()));
  std::vector<Index> open;
  std::vector<double> errors;
  for (Index k = 0; Footprint & footprint : footprints) {
    const double squares = values.col(k).squaredNorm();
    Selection selection = squares > 0 ? pursue(products.col(k), squares) : Selection();
    std::ranges::sort(selection.chosen);
    for (const int i : selection.chosen)
      footprint.parameters.push_back(window_->varied[static_cast<std::size_t>(i)]);
    // Choosing each parameter has spent more of the freedom than fitting it.
    const double spent = 3 * static_cast<double>(selection.chosen.size());
    const double error = selection.left / std::max(freedom_ - spent, 1.0);
    const bool is_noise = selection.left < noise[k] * roots_.square().sum();
    if (allows_ridge_ && selection.left > explained * squares && !is_noise) {
      open.push_back(k);
      errors.push_back(error);
    }
    ++k;
  }
  if (open.empty()) return footprints;
  const Eigen::MatrixXd rest = values(Eigen::all, open);
  if (smoother_.size() == 0) prepare_ridge(rest);
  if (smoother_.size() == 0) return footprints;
  const Eigen::MatrixXd slopes = times(smoother_, rest);
  Eigen::MatrixXd padded = Eigen::MatrixXd::Zero(window_->coordinates(), slopes.cols());
  padded(window_->varied, Eigen::all) = slopes;
  const Eigen::MatrixXd sides = times(window_->offsets, padded);
  for (Index j = 0; j < rest.cols(); ++j) {
    Footprint dense;
    const auto k = static_cast<std::size_t>(j);
    if (fit_ridge(rest.col(j), slopes.col(j), sides.col(j), dense) < errors[k] &&
        dense.slope.norm() > 0)
      footprints[static_cast<std::size_t>(open[k])] = std::move(dense);
  }
  return footprints;
}

}  // namespace dither::detail
