#include "tests/bench/more_wild.hpp"

#include <cmath>
#include <complex>
#include <numbers>
#include <stdexcept>

namespace dither::test {
namespace {

using Array = Eigen::ArrayXd;
using Eigen::Index;

Array list(std::initializer_list<double> values) {
  return Eigen::Map<const Array>(values.begin(), std::ssize(values));
}
Array counting(Index size, double first = 1) {
  return Array::LinSpaced(size, first, first + static_cast<double>(size - 1));
}

Array full_rank(const Array& x) {
  Array r = Array::Constant(45, -2 * x.sum() / 45 - 1);
  r.head(x.size()) += x;
  return r;
}

Array rank_one(const Array& x) { return counting(35) * (counting(x.size()) * x).sum() - 1; }

Array rank_one_with_zeros(const Array& x) {
  Array r = counting(35, 0) * (counting(x.size()) * x).segment(1, x.size() - 2).sum() - 1;
  r[34] = -1;
  return r;
}

Array rosenbrock(const Array& x) { return list({10 * (x[1] - x[0] * x[0]), 1 - x[0]}); }

Array helical_valley(const Array& x) {
  const double turn = std::atan(x[1] / x[0]) / (2 * std::numbers::pi) + (x[0] < 0 ? 0.5 : 0);
  return list(
      {10 * (x[2] - 10 * (x[0] == 0 ? 0.25 : turn)), 10 * (std::hypot(x[0], x[1]) - 1), x[2]});
}

Array powell_singular(const Array& x) {
  return list({x[0] + 10 * x[1], std::sqrt(5) * (x[2] - x[3]), std::pow(x[1] - 2 * x[2], 2),
               std::sqrt(10) * std::pow(x[0] - x[3], 2)});
}

Array freudenstein_roth(const Array& x) {
  return list(
      {x[0] - 13 + x[1] * (x[1] * (5 - x[1]) - 2), x[0] - 29 + x[1] * (x[1] * (1 + x[1]) - 14)});
}

Array bard(const Array& x) {
  static const Array y =
      list({14, 18, 22, 25, 29, 32, 35, 39, 37, 58, 73, 96, 134, 210, 439}) / 100;
  const Array u = counting(15);
  return y - x[0] - u / (x[1] * (16 - u) + x[2] * u.min(16 - u));
}

Array kowalik_osborne(const Array& x) {
  static const Array y = list({1957, 1947, 1735, 1600, 844, 627, 456, 342, 323, 235, 246}) / 1e4;
  static const Array u = list({4, 2, 1, 0.5, 0.25, 0.167, 0.125, 0.1, 0.0833, 0.0714, 0.0625});
  return y - x[0] * u * (u + x[1]) / (u * (u + x[2]) + x[3]);
}

Array meyer(const Array& x) {
  static const Array y = list({34780, 28610, 23650, 19630, 16370, 13720, 11540, 9744, 8261, 7030,
                               6005, 5147, 4427, 3820, 3307, 2872});
  return x[0] * (x[1] / (45 + 5 * counting(16) + x[2])).exp() - y;
}

/// How far a polynomial is from solving p' = p² + 1.
Array watson(const Array& x) {
  const Array t = counting(29) / 29;
  Array value = Array::Zero(29);
  Array slope = value;
  for (Index j = x.size() - 1; j >= 0; --j) {
    slope = slope * t + value;
    value = value * t + x[j];
  }
  return (Array(31) << slope - value.square() - 1, x[0], x[1] - x[0] * x[0] - 1).finished();
}

Array box(const Array& x) {
  const Array t = -counting(10) / 10;
  return (t * x[0]).exp() - (t * x[1]).exp() + x[2] * ((10 * t).exp() - t.exp());
}

Array jennrich_sampson(const Array& x) {
  const Array i = counting(10);
  return 2 + 2 * i - (i * x[0]).exp() - (i * x[1]).exp();
}

Array brown_dennis(const Array& x) {
  const Array t = counting(20) / 5;
  return (x[0] + t * x[1] - t.exp()).square() + (x[2] + x[3] * t.sin() - t.cos()).square();
}

Array chebyquad(const Array& x) {
  Array r(x.size());
  Array lower = Array::Ones(x.size());
  Array polynomial = 2 * x - 1;
  for (Index degree = 1; degree <= x.size(); ++degree) {
    r[degree - 1] = polynomial.mean() + (degree % 2 == 0 ? 1 / (std::pow(degree, 2) - 1) : 0);
    lower = (4 * x - 2) * polynomial - lower;
    lower.swap(polynomial);
  }
  return r;
}

Array brown_almost_linear(const Array& x) {
  Array r = x + x.sum() - static_cast<double>(x.size() + 1);
  r[x.size() - 1] = x.prod() - 1;
  return r;
}

Array osborne_1(const Array& x) {
  static const Array y =
      list({844, 908, 932, 936, 925, 908, 881, 850, 818, 784, 751, 718, 685, 658, 628, 603, 580,
            558, 538, 522, 506, 490, 478, 467, 457, 448, 438, 431, 424, 420, 414, 411, 406}) /
      1000;
  const Array t = -10 * counting(33, 0);
  return y - x[0] - x[1] * (t * x[3]).exp() - x[2] * (t * x[4]).exp();
}

Array osborne_2(const Array& x) {
  static const Array y =
      list({1366, 1191, 1112, 1013, 991, 885, 831, 847, 786, 725, 746, 679, 608, 655, 616, 606, 602,
            626,  651,  724,  649,  649, 694, 644, 624, 661, 612, 558, 533, 495, 500, 423, 395, 375,
            372,  391,  396,  405,  428, 429, 523, 562, 607, 653, 672, 708, 633, 668, 645, 632, 591,
            559,  597,  625,  739,  710, 729, 720, 636, 581, 428, 292, 162, 98,  54}) /
      1000;
  const Array t = counting(65, 0) / 10;
  Array r = y - x[0] * (-t * x[4]).exp();
  for (Index k = 1; k <= 3; ++k) r -= x[k] * (-x[4 + k] * (t - x[7 + k]).square()).exp();
  return r;
}

Array bdqrtic(const Array& x) {
  const Index half = x.size() - 4;
  Array r(2 * half);
  r << 3 - 4 * x.head(half), Array::Constant(half, 5 * std::pow(x[x.size() - 1], 2));
  for (Index k = 0; k < 4; ++k) {
    r.tail(half) += static_cast<double>(k + 1) * x.segment(k, half).square();
  }
  return r;
}

Array cube(const Array& x) {
  const Index rest = x.size() - 1;
  return (Array(x.size()) << x[0] - 1, 10 * (x.tail(rest) - x.head(rest).cube())).finished();
}

Array mancino(const Array& x) {
  Array r = 1400 * x + (counting(x.size()) - 50).cube();
  for (Index j = 1; j <= x.size(); ++j) {
    const Array v = (x.square() + counting(x.size()) / static_cast<double>(j)).sqrt();
    r += v * (v.log().sin().pow(5) + v.log().cos().pow(5));
  }
  return r;
}

Array mancino_start(Index size) { return -8.710996e-4 * mancino(Array::Zero(size)); }

/// The moments of two complex charges, at two complex places.
Array heart(const Array& x) {
  Array r = list({0.69, 0.044, 1.57, 1.31, 2.65, -2, 12.6, -9.48});
  for (Index k = 0; k < 2; ++k) {
    std::complex moment(x[k], x[2 + k]);
    for (Index order = 0; order < 4; ++order, moment *= std::complex(x[4 + k], x[6 + k])) {
      r[2 * order] += moment.real();
      r[2 * order + 1] += moment.imag();
    }
  }
  return r;
}

}  // namespace

std::vector<LeastSquares> more_wild_problems() {
  std::vector<LeastSquares> all;
  // A second loss is that of the same problem from ten times as far.
  const auto add = [&](const std::string& name, Array (*residuals)(const Array&), Array start,
                       std::initializer_list<double> published) {
    std::string label = name + "-" + std::to_string(start.size());
    for (const double loss : published) {
      all.push_back({label, residuals, start});
      if (!(std::abs(all.back().loss(start) / loss - 1) < 1e-5)) {
        throw std::logic_error(label + " does not have the published loss at its start");
      }
      start *= 10;
      label += "-far";
    }
  };
  const auto halves = [](Index size) -> Array { return Array::Constant(size, 0.5); };
  add("full-rank", full_rank, Array::Ones(9), {72, 1125});
  add("rank-one", rank_one, Array::Ones(7), {1.16542e7, 1.16859e9});
  add("rank-one-zeros", rank_one_with_zeros, Array::Ones(7), {4.98920e6, 5.00936e8});
  add("rosenbrock", rosenbrock, list({-1.2, 1}), {24.2, 1.79577e6});
  add("helical-valley", helical_valley, list({-1, 0, 0}), {2500, 10600});
  add("powell-singular", powell_singular, list({3, -1, 0, 1}), {215, 1.61540e6});
  add("freudenstein-roth", freudenstein_roth, list({0.5, -2}), {400.5, 1.54575e8});
  add("bard", bard, Array::Ones(3), {41.6817, 1306.23});
  add("kowalik-osborne", kowalik_osborne, list({0.25, 0.39, 0.415, 0.39}), {5.31317e-3});
  add("meyer", meyer, list({0.02, 4000, 250}), {1.69361e9});
  add("watson", watson, halves(6), {16.4308, 2.32337e6});
  add("watson", watson, halves(9), {26.9042, 8.15888e6});
  add("watson", watson, halves(12), {73.6782, 2.05938e7});
  add("box", box, list({0, 10, 20}), {1031.15});
  add("jennrich-sampson", jennrich_sampson, list({0.3, 0.4}), {4171.31});
  add("brown-dennis", brown_dennis, list({25, 5, -5, -1}), {7.92669e6, 3.08106e11});
  for (Index size = 6;
       const double loss : {0.0464282, 0.0337706, 0.0386177, 0.0288830, 0.0337633, 0.0267406}) {
    add("chebyquad", chebyquad, counting(size) / static_cast<double>(size + 1), {loss});
    ++size;
  }
  add("brown-almost-linear", brown_almost_linear, halves(10), {273.248});
  add("osborne-1", osborne_1, list({0.5, 1.5, 1, 0.01, 0.02}), {16.1741});
  add("osborne-2", osborne_2, list({1.3, 0.65, 0.65, 0.7, 0.6, 3, 5, 7, 2, 4.5, 5.5}),
      {2.09342, 199.685});
  add("bdqrtic", bdqrtic, Array::Ones(8), {904});
  add("bdqrtic", bdqrtic, Array::Ones(10), {1356});
  add("bdqrtic", bdqrtic, Array::Ones(11), {1582});
  add("bdqrtic", bdqrtic, Array::Ones(12), {1808});
  add("cube", cube, halves(5), {56.5});
  add("cube", cube, halves(6), {70.5625});
  add("cube", cube, halves(8), {98.6875});
  add("mancino", mancino, mancino_start(5), {2.53908e9, 6.87380e12});
  add("mancino", mancino, mancino_start(8), {3.36796e9});
  add("mancino", mancino, mancino_start(10), {3.73513e9});
  add("mancino", mancino, mancino_start(12), {3.99107e9, 1.13001e13});
  add("heart", heart, list({-0.3, -0.39, 0.3, -0.344, -1.2, 2.69, 1.59, -1.5}),
      {9.38567, 3.36582e10});
  return all;
}

}  // namespace dither::test
