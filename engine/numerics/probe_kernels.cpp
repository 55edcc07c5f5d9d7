// Compiled once for each instruction set, so it calls no inline function of any library: the linker
// could mix the builds. The loops are plain enough for the compiler to vectorise.
#include "engine/numerics/probe_kernels.hpp"

namespace dither::detail {
namespace {

using In = const double* __restrict;
using Out = double* __restrict;

constexpr std::ptrdiff_t sum_lanes = 8;

double lesser(double a, double b) { return b < a ? b : a; }
double greater(double a, double b) { return a < b ? b : a; }

void flip(std::ptrdiff_t size, const std::int8_t* __restrict row, In flips, Out signs) {
  for (std::ptrdiff_t i = 0; i < size; ++i) signs[i] = row[i] * flips[i];
}

void lay_out(const LinearAxes& given, In centre, In offset, Out plus, Out minus) {
  const LinearAxes axes = given;
  if (axes.min == nullptr) {
    for (std::ptrdiff_t i = 0; i < axes.size; ++i) {
      plus[i] = axes.start[i] + (centre[i] + offset[i]) * axes.step[i];
      minus[i] = axes.start[i] + (centre[i] - offset[i]) * axes.step[i];
    }
    return;
  }
  for (std::ptrdiff_t i = 0; i < axes.size; ++i) {
    const double low = axes.low[i];
    const double high = axes.high[i];
    const double min = axes.min[i];
    const double max = axes.max[i];
    const auto setting = [&](double z) {
      const double x = lesser(greater(axes.start[i] + z * axes.step[i], min), max);
      const double below_high = z >= high ? max : x;
      return z <= low ? min : below_high;
    };
    const double widest = (high - low) / 2;
    const double half = lesser(greater(offset[i], -widest), widest);
    const double middle =
        lesser(greater(centre[i], low + __builtin_fabs(half)), high - __builtin_fabs(half));
    plus[i] = setting(middle + half);
    minus[i] = setting(middle - half);
  }
}

void locate(const LinearAxes& given, In plus, In minus, Out half, Out middle) {
  const LinearAxes axes = given;
  for (std::ptrdiff_t i = 0; i < axes.size; ++i) {
    const double to_plus = (plus[i] - axes.start[i]) * axes.inverse_step[i];
    const double to_minus = (minus[i] - axes.start[i]) * axes.inverse_step[i];
    half[i] = (to_plus - to_minus) / 2;
    middle[i] = (to_plus + to_minus) / 2;
  }
}

Expectation expect(const ProbeLanes& given, In slope, In curvature) {
  const ProbeLanes probe = given;
  // NOLINTBEGIN(*-avoid-c-arrays): see the top of the file
  double differences[sum_lanes]{};
  double rises[sum_lanes]{};
  double extents[sum_lanes]{};
  const auto add = [&](std::ptrdiff_t first, std::ptrdiff_t count) {
#pragma GCC unroll 1
    for (std::ptrdiff_t lane = 0; lane < count; ++lane) {
      const std::ptrdiff_t i = first + lane;
      const double h = probe.half[i];
      const double u = probe.middle[i] - probe.origin[i];
      differences[lane] += h * (slope[i] + curvature[i] * u);
      rises[lane] += u * (slope[i] + curvature[i] * u / 2);
      extents[lane] += h * h;
    }
  };
  // NOLINTEND(*-avoid-c-arrays)
  std::ptrdiff_t first = 0;
  for (; first + sum_lanes <= probe.size; first += sum_lanes) add(first, sum_lanes);
  add(first, probe.size - first);
  Expectation sum{};
  for (std::ptrdiff_t lane = 0; lane < sum_lanes; ++lane) {
    sum = {sum.half_difference + differences[lane], sum.rise + rises[lane],
           sum.extent + extents[lane]};
  }
  return sum;
}

void absorb(const ProbeLanes& given, double share, double amount, Out mean_square, Out mean_middle,
            Out slope) {
  const ProbeLanes probe = given;
  for (std::ptrdiff_t i = 0; i < probe.size; ++i) {
    const double h = probe.half[i];
    mean_square[i] += share * (h * h - mean_square[i]);
    mean_middle[i] += share * (probe.middle[i] - mean_middle[i]);
    slope[i] += amount * h / greater(mean_square[i], 1e-300);
  }
}

// Four columns at a time, so that `sum` is loaded and stored a quarter as often.
void add_columns(const Columns& given, In weights, double sign, Out sum) {
  const Columns columns = given;
  std::ptrdiff_t k = 0;
  for (; k + 4 <= columns.count; k += 4) {
    const In a = columns.first + k * columns.stride;
    const In b = a + columns.stride, c = b + columns.stride, d = c + columns.stride;
    const double wa = sign * weights[k], wb = sign * weights[k + 1];
    const double wc = sign * weights[k + 2], wd = sign * weights[k + 3];
    for (std::ptrdiff_t i = 0; i < columns.rows; ++i) {
      sum[i] += (wa * a[i] + wb * b[i]) + (wc * c[i] + wd * d[i]);
    }
  }
  for (; k < columns.count; ++k) {
    const In column = columns.first + k * columns.stride;
    const double weight = sign * weights[k];
    for (std::ptrdiff_t i = 0; i < columns.rows; ++i) sum[i] += weight * column[i];
  }
}

#ifdef __AVX512F__
constexpr int lanes = 8;
#elif defined(__AVX__)
constexpr int lanes = 4;
#else
constexpr int lanes = 2;
#endif

struct Product {
  Columns left;
  const double* right;
  std::ptrdiff_t down, across, stride;
};

// Each entry is summed in the order of the columns of `left`, whatever the size of its tile.
template <int Rows, int Count>
void add_tile(const Product& of, std::ptrdiff_t row, std::ptrdiff_t column, Out sum) {
  constexpr int width = Rows < lanes ? Rows : lanes;
  using Pack
      [[gnu::vector_size(width * sizeof(double)), gnu::aligned(sizeof(double)), gnu::may_alias]] =
          double;
  Pack tile[Count][Rows / width] = {};  // NOLINT(*-avoid-c-arrays): std::array has inline functions
  In left = of.left.first + row;
  In right = of.right + column * of.across;
  // Only if it is unrolled does the tile stay in registers.
  for (std::ptrdiff_t k = 0; k < of.left.count; ++k, left += of.left.stride, right += of.down) {
#pragma GCC unroll 8
    for (std::ptrdiff_t j = 0; j < Count; ++j) {
#pragma GCC unroll 8
      for (std::ptrdiff_t i = 0; i < Rows / width; ++i)
        tile[j][i] += reinterpret_cast<const Pack*>(left)[i] * right[j * of.across];
    }
  }
#pragma GCC unroll 8
  for (std::ptrdiff_t j = 0; j < Count; ++j) {
#pragma GCC unroll 8
    for (std::ptrdiff_t i = 0; i < Rows / width; ++i)
      reinterpret_cast<Pack*>(sum + (column + j) * of.stride + row)[i] += tile[j][i];
  }
}

template <int Count, int Rows = 2 * lanes>
void add_panel(const Product& of, std::ptrdiff_t column, Out sum, std::ptrdiff_t row = 0) {
  for (; row + Rows <= of.left.rows; row += Rows) add_tile<Rows, Count>(of, row, column, sum);
  if constexpr (Rows > 1) add_panel<Count, Rows / 2>(of, column, sum, row);
}

void add_product(const Columns& left, In right, std::ptrdiff_t down, std::ptrdiff_t across, Out sum,
                 std::ptrdiff_t count, std::ptrdiff_t stride) {
  constexpr std::ptrdiff_t depth = 128, height = 128;  // A block that stays in the cache.
  for (std::ptrdiff_t k = 0; k < left.count; k += depth) {
    for (std::ptrdiff_t row = 0; row < left.rows; row += height) {
      const Product of{{left.rows - row < height ? left.rows - row : height,
                        left.count - k < depth ? left.count - k : depth, left.stride,
                        left.first + k * left.stride + row},
                       right + k * down,
                       down,
                       across,
                       stride};
      std::ptrdiff_t column = 0;
      for (; column + 4 <= count; column += 4) add_panel<4>(of, column, sum + row);
      for (; column < count; ++column) add_panel<1>(of, column, sum + row);
    }
  }
}

// A short series for a 64th of the exponent, squared six times.
void matern(std::ptrdiff_t count, Out distances, Out decay) {
  for (std::ptrdiff_t k = 0; k < count; ++k) {
    const double r = __builtin_sqrt(5 * (distances[k] > 0 ? distances[k] : 0));
    const double t = (r < 64 ? r : 64) * (1. / 64);
    const double tail = 1. / 24 + t * (1. / 120 + t * (1. / 720));
    double growth = 1 + t * (1 + t * (1. / 2 + t * (1. / 6 + t * tail)));
    for (int doubling = 0; doubling < 6; ++doubling) growth *= growth;
    distances[k] = r;
    decay[k] = 1 / growth;
  }
}

}  // namespace

const ProbeKernels DITHER_PROBE_KERNELS{flip,   lay_out,     locate,      expect,
                                        absorb, add_columns, add_product, matern};

}  // namespace dither::detail
