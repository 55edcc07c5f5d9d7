#pragma once

#include <Eigen/Eigenvalues>
#include <bit>

#include "tests/support/drawn_problems.hpp"

// Tasks as laboratories pose them, mostly with no step. Each is drawn from a seed, with its size,
// its noise and its budget.
namespace dither::test {
namespace drawing {

inline FieldProblem blank_task(int size, int pairs) {
  FieldProblem task;
  task.start.resize(static_cast<std::size_t>(size));
  task.pairs = static_cast<std::uint64_t>(pairs);
  return task;
}

inline Eigen::MatrixXd normal_matrix(Eigen::Index rows, Eigen::Index columns, Random& random) {
  return Eigen::MatrixXd::NullaryExpr(rows, columns, [&] { return random.normal(); });
}

/// The gains of a linear regulator, on a plant that is just unstable. A reading is the cost of one
/// episode, so a step the wrong way costs many decades.
inline FieldProblem regulator(Random& random) {
  using Matrix = Eigen::MatrixXd;
  const int states = one_of(std::array{2, 3, 4, 5, 6, 7}, random);
  const int ticks = one_of(std::array{30, 50, 80}, random);
  const double care = one_of(std::array{0.1, 1.0}, random);
  const Matrix one = Matrix::Identity(states, states);
  const Matrix plant = random.uniform(1, 1.02) * one + 0.01 * normal_matrix(states, states, random);
  const auto gains_of = [=](const Vector& x) -> Matrix { return x.reshaped(states, states); };
  FieldProblem task = blank_task(states * states, 200 * states);
  task.step = one_of(std::array{0.03, 0.05, 0.1}, random);
  task.mean = [=](const Vector& x) {
    const Matrix gains = gains_of(x), loop = plant - gains;
    Matrix spread = one, sum = 0 * one;
    for (int tick = 0; tick < ticks; ++tick)
      sum += spread, spread = loop * spread * loop.transpose() + one;
    return (care * sum.trace() + (gains * sum * gains.transpose()).trace()) / ticks;
  };
  task.meter = [=](const Loss& /*mean*/, const Vector& x, Random& noise) {
    const Matrix gains = gains_of(x);
    Vector state = Vector::Zero(states);
    double cost = 0;
    for (int tick = 0; tick < ticks; ++tick) {
      state = (plant - gains) * state + normal_matrix(states, 1, noise);
      cost += care * state.squaredNorm() + (gains * state).squaredNorm();
    }
    return cost / ticks;
  };
  Matrix value = one, best;  // By Riccati's recursion, which is all but right for an episode.
  for (int turn = 0; turn < 200; ++turn) {
    best = (one + value).inverse() * value * plant;
    value = care * one + plant.transpose() * value * (plant - best);
  }
  task.least = 0.998 * task.mean(best.reshaped());
  return task;
}

/// The energy of a chain of spins, over the angles of a circuit of rotations and controlled NOTs.
/// Only the angles' period is given.
inline FieldProblem circuit(Random& random) {
  const int qubits = one_of(std::array{3, 4, 5, 6}, random);
  const int layers = one_of(std::array{2, 4, 6, 8}, random);
  const double field = random.uniform(0.5, 1.5);
  const unsigned states = 1U << qubits;
  Eigen::MatrixXd energy = Eigen::MatrixXd::Zero(states, states);
  for (unsigned state = 0; state < states; ++state) {
    const int walls = std::popcount((state ^ state >> 1) & (states / 2 - 1));
    energy(state, state) = 2 * walls - (qubits - 1);
    for (unsigned bit = 1; bit < states; bit *= 2) energy(state, state ^ bit) = -field;
  }
  FieldProblem task = blank_task(qubits * layers, 100 + 20 * qubits * layers);
  task.period = 2 * std::numbers::pi;
  for (double& angle : task.start) angle = random.uniform(0, *task.period);
  task.mean = [=](const Vector& x) {
    Vector wave = Vector::Unit(states, 0);
    for (Eigen::Index k = 0; k < x.size(); ++k) {
      const unsigned bit = 1U << k % qubits;
      for (unsigned control = 1; bit == 1 && 2 * control < states; control *= 2) {
        for (unsigned state = 0; state < states; ++state) {
          if ((state & 3 * control) == control) std::swap(wave[state], wave[state + 2 * control]);
        }
      }
      const Eigen::JacobiRotation<double> turn(std::cos(x[k] / 2), std::sin(x[k] / 2));
      for (unsigned state = 0; state < states; ++state) {
        if ((state & bit) == 0) wave.applyOnTheLeft(state, state + bit, turn);
      }
    }
    return wave.dot(energy * wave);
  };
  task.meter =
      meters::normal(std::sqrt(qubits / one_of(std::array{250.0, 1000.0, 4000.0}, random)));
  task.least = Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd>(energy).eigenvalues()[0];
  return task;
}

/// The phases of beams that are to be combined, from anywhere. Only their period is given.
inline FieldProblem beams(Random& random) {
  const int size = one_of(std::array{4, 9, 18, 36, 90}, random);
  FieldProblem task = blank_task(size, 100 + 20 * size);
  task.period = 2 * std::numbers::pi;
  task.optimum = task.start;
  for (double& phase : task.optimum) phase = random.uniform(0, *task.period);
  task.mean = shapes::phased_array(task.optimum);
  task.meter = meters::normal(0.002, one_of(std::array{0.0, 0.03}, random));
  task.repeats = true;
  return task;
}

/// The start lies in a well that is narrow beside the box. A shallower one fills the rest.
inline FieldProblem narrow_well(Random& random) {
  const int size = one_of(std::array{1, 2, 3, 4, 6}, random);
  const double width = random.uniform(0.3, 0.8), depth = random.uniform(1, 2);
  FieldProblem task = blank_task(size, 150 * size);
  task.bounds = {-5, 5};
  shapes::Point other = task.optimum = task.start;
  for (double& entry : task.optimum) entry = 0.8 * width * random.sign() / std::sqrt(size);
  for (double& entry : other) entry = random.sign() * random.uniform(1.5, 4);
  task.mean = [=, own = shapes::bowl_at(task.optimum),
               far = shapes::bowl_at(other)](const Vector& x) {
    return std::min(own(x) / square(width), depth + 0.15 * far(x) / size);
  };
  task.meter = meters::normal(one_of(std::array{0.03, 0.1, 0.3}, random));
  return task;
}

/// A meter that is precise, but often glitches.
inline FieldProblem faulty_meter(Random& random) {
  const int size = one_of(std::array{2, 3, 5, 8, 16, 30}, random);
  const double share = random.uniform(0.05, 0.3),
               glitch = one_of(std::array{0.3, 3.0, 30.0}, random);
  FieldProblem task = blank_task(size, 100 * size);
  task.bounds = {-5, 5};
  task.optimum = task.start;
  for (double& entry : task.optimum) entry = random.uniform(-3, 3);
  task.mean = [axes = drawn_axes(size, random), best = task.optimum](const Vector& x) {
    return (axes * shapes::offset(x, best).matrix()).squaredNorm();
  };
  task.meter = adding([=](Random& noise) {
    const double sd = noise.uniform() < share ? glitch : 1e-3;
    return sd * noise.normal();
  });
  return task;
}

/// Many parameters in a wide box, a start that is good already, and a few pairs for each.
inline FieldProblem good_start(Random& random) {
  const int size = one_of(std::array{20, 50, 100, 200}, random);
  const double reach = random.uniform(0.1, 0.8);
  FieldProblem task = blank_task(size, size * one_of(std::array{3, 6, 12}, random));
  task.bounds = {-5, 5};
  task.optimum = task.start;
  for (double& entry : task.optimum) entry = reach * random.normal();
  task.mean = [axes = drawn_axes(size, random), best = task.optimum](const Vector& x) {
    return (axes * shapes::offset(x, best).matrix()).squaredNorm();
  };
  task.meter = meters::log_normal(one_of(std::array{0.02, 0.1, 0.2}, random));
  return task;
}

/// Parameters with no step and no bounds, whose sizes are all that tells of their scale.
inline FieldProblem unscaled(Random& random) {
  const int size = one_of(std::array{1, 2, 4, 8, 20}, random);
  const bool are_alike = random.sign() > 0;
  FieldProblem task = blank_task(size, 100 + 40 * size);
  Eigen::ArrayXd scales(size);
  double scale = 0;
  for (std::size_t i = 0; i < task.start.size(); ++i) {
    if (i == 0 || !are_alike) scale = std::pow(10, random.uniform(-4, 4));
    task.start[i] = scale * random.uniform(0.5, 2);
    task.optimum.push_back(task.start[i] + random.sign() * scale * random.uniform(0.1, 0.5));
    scales[static_cast<Eigen::Index>(i)] = scale / 5;
  }
  task.mean = [scales, best = task.optimum, form = every_shape[random.below(4)]](const Vector& x) {
    return form.excess(shapes::offset(x, best) / scales);
  };
  task.meter = meters::normal(one_of(std::array{0.01, 0.1}, random));
  return task;
}

}  // namespace drawing

struct TaskKind {
  std::string_view name;
  FieldProblem (*make)(detail::Random& random);

  [[nodiscard]] FieldProblem draw(std::uint64_t seed) const {
    detail::Random random(seed, 0x7a5c);
    FieldProblem task = make(random);
    task.name = detail::concat(name, "-", seed);
    return task;
  }
};

inline constexpr std::array<TaskKind, 7> every_task{{{"regulator", drawing::regulator},
                                                     {"circuit", drawing::circuit},
                                                     {"beams", drawing::beams},
                                                     {"narrow-well", drawing::narrow_well},
                                                     {"faulty-meter", drawing::faulty_meter},
                                                     {"good-start", drawing::good_start},
                                                     {"unscaled", drawing::unscaled}}};

}  // namespace dither::test
