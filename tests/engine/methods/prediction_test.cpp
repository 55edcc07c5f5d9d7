#include "tests/support/problems.hpp"

namespace dither::test {
BOOST_AUTO_TEST_SUITE(prediction)

Eigen::MatrixXd simulated_covariance(Study study, const std::function<double(const Vector&)>& loss,
                                     double sd, int runs) {
  Eigen::MatrixXd ends(study.parameters.size(), runs);
  for (int run = 0; run < runs; ++run) {
    study.seed = run;
    ends.col(run) = minimise(noisy(loss, sd, run), study).estimate;
  }
  const Eigen::MatrixXd centred = ends.colwise() - ends.rowwise().mean();
  return centred.lazyProduct(centred.transpose()) / (runs - 1);
}

BOOST_AUTO_TEST_CASE(the_singular_case_matches_simulation, *boost::unit_test::label("slow")) {
  const LocalModel model(vector_of({0, 1, 2, -1}), vector_of({-5, -3, -13, 5}),
                         vector_of({2, 2, 4, 2}).asDiagonal(), 4);
  for (const Penalty penalty : {Penalty::quadratic, Penalty::augmented_lagrangian}) {
    Study study = rosen_suzuki_study(4000);
    study.method = paper_gains(penalty);
    const Prediction predicted = predict(study, model);
    BOOST_TEST(predicted.penalty_rank == 2);
    BOOST_TEST(!predicted.limit_covariance);
    BOOST_TEST(predicted.beta == 0.3, boost::test_tools::tolerance(1e-9));
    const Eigen::MatrixXd seen = simulated_covariance(study, rosen_suzuki, 4, 300);
    BOOST_TEST((predicted.covariance - seen).norm() / seen.norm() < 0.25);
  }
}

BOOST_AUTO_TEST_CASE(a_steady_multiplier_matches_simulation, *boost::unit_test::label("slow")) {
  Study study = free_study(1, 3000);
  study.constraints = {"x1 <= 0"};
  study.method = paper_gains(Penalty::augmented_lagrangian, 1);
  const auto loss = [](const Vector& x) { return 2 * square(x[0] - 2); };
  const Prediction predicted = predict(
      study, LocalModel(Vector::Zero(1), vector_of({-8}), 4 * Eigen::MatrixXd::Ones(1, 1), 1));
  BOOST_TEST(predicted.covariance(0, 0) == simulated_covariance(study, loss, 1, 400)(0, 0),
             boost::test_tools::tolerance(0.2));
}

BOOST_AUTO_TEST_CASE(proposition_one_matches_simulation_at_full_rank,
                     *boost::unit_test::label("slow")) {
  Study study = free_study(1, 2000);
  study.constraints = {"x1 == 0"};
  Spsa gains = paper_gains(Penalty::quadratic, 5);
  gains.A = 0;
  for (const double eta : {0.0, 0.1}) {
    gains.eta = eta;
    gains.gamma = 0.11;
    study.method = gains;
    const Prediction predicted = predict(
        study, LocalModel(Vector::Zero(1), vector_of({-1}), Eigen::MatrixXd::Zero(1, 1), 1));
    const double seen =
        simulated_covariance(study, [](const Vector& x) { return -x[0]; }, 1, 400)(0, 0);
    const double limit = predicted.limit_covariance.value_or(Eigen::MatrixXd::Zero(1, 1))(0, 0);
    BOOST_TEST(limit == seen * std::pow(2000, predicted.beta + 2 * eta),
               boost::test_tools::tolerance(0.2));
    BOOST_TEST(predicted.covariance(0, 0) == seen, boost::test_tools::tolerance(0.2));
  }
}

BOOST_AUTO_TEST_CASE(what_it_cannot_predict_is_refused) {
  const LocalModel model(Vector::Zero(1), Vector::Zero(1), Eigen::MatrixXd::Ones(1, 1), 1);
  BOOST_TEST(mentions(refusal([&] { static_cast<void>(predict(free_study(1, 10), model)); }),
                      "unpredictable"));
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
