#include "engine/methods/spsa/gains.hpp"

#include <algorithm>

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {
namespace {

double eta_of(const Spsa& options) {
  return options.eta.value_or(options.penalty == Penalty::absolute ? 0.0 : 0.1);
}

void check_convergence(const Spsa& o, bool constrained, Findings& found) {
  const auto require = [&](bool holds, const char* key, double value, const char* condition) {
    if (holds) return;
    found.doubt(key, concat(key, " = ", value, " breaks the convergence condition ", condition));
  };
  const double eta = eta_of(o);
  if (!o.a_schedule) {
    require(o.alpha > 0, "alpha", o.alpha, "a_n -> 0 (alpha > 0)");
    require(o.alpha <= 1, "alpha", o.alpha, "sum of a_n = infinity (alpha <= 1)");
  }
  if (!o.c_schedule) require(o.gamma > 0, "gamma", o.gamma, "c_n -> 0 (gamma > 0)");
  if (!o.a_schedule && !o.c_schedule) {
    require(2 * (o.alpha - o.gamma) > 1, "gamma", o.gamma,
            "that the noise sum of (a_n / c_n)^2 is finite (2 (alpha - gamma) > 1)");
  }
  if (!constrained || o.r_schedule) return;
  require(o.a_schedule || o.alpha > eta, "eta", eta, "a_n r_n -> 0 (eta < alpha)");
  require(o.penalty == Penalty::absolute || eta > 0, "eta", eta, "r_n -> infinity (eta > 0)");
}

}  // namespace

PowerLaw::PowerLaw(double exponent) : exponent_(exponent) {
  double binomial = 1;
  for (double k = 0; double& coefficient : series_) {
    coefficient = binomial *= (exponent - k) / (k + 1);
    ++k;
  }
}

void PowerLaw::re_anchor(double x) {
  anchor_ = x;
  reach_ = x * (1 + 0x1p-9);
  inverse_anchor_ = 1 / x;
  value_ = portable_pow(x, exponent_);
}

Gains::Gains(const Spsa& options, std::uint64_t budget)
    : a(options.a.value_or(0)),
      A(options.A.value_or(static_cast<double>(budget) / 10)),
      r(options.r.value_or(0)),
      eta(eta_of(options)),
      options_(&options),
      a_law_(-options.alpha),
      c_law_(-options.gamma),
      r_law_(eta) {}

double Gains::scheduled(const Schedule& schedule, std::uint64_t n) {
  const double gain = schedule(n);
  if (std::isfinite(gain) && gain > 0) return gain;
  throw Error("bad-schedule",
              concat("a schedule gave ", gain, " at n = ", n, "; gains are above 0"));
}

void check_gains(const Spsa& options, const Study& study, Findings& found) {
  bool sound = found.positive("a", options.a);
  sound &= found.not_negative("A", options.A);
  sound &= found.not_negative("alpha", options.alpha);
  sound &= found.positive("c", options.c);
  sound &= found.not_negative("gamma", options.gamma);
  sound &= found.positive("r", options.r);
  sound &= found.not_negative("eta", options.eta);
  sound &= found.positive("max_multiplier", options.max_multiplier);
  if (!sound) return;
  check_convergence(options, !study.constraints.empty(), found);
  if (options.c > 1) found.doubt("c", "with c above 1, pairs are wider than each parameter's step");
  if (std::ranges::any_of(study.constraints, &Constraint::is_measured)) {
    found.doubt("name",
                "spsa reads a measured constraint at the pair's points, which biases a "
                "curved one; auto corrects for that");
  }
}

}  // namespace dither::detail
