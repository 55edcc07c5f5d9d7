#include "adapters/safety/ramp.hpp"

#include "adapters/safety/position_file.hpp"
#include "tests/support/files.hpp"
#include "tests/support/problems.hpp"

namespace dither::test {
BOOST_AUTO_TEST_SUITE(ramps)

BOOST_AUTO_TEST_CASE(a_ramp_arrives_within_bounds_grid_and_max_move) {
  for (std::uint64_t seed = 1; seed <= 300; ++seed) {
    Random random(seed);
    Study study;
    study.parameters.assign(3, Parameter("x", 0.0, 1.0, -5.0, 5.0));
    for (Parameter& parameter : study.parameters) {
      parameter.max_move = random.below(2) == 0 ? 0.25 : random.uniform(0.25, 3);
      if (random.below(2) == 0) parameter.resolution = 0.25;
    }
    const detail::Ramp ramp(study);
    const auto drawn = [&] {
      return Vector(Vector::NullaryExpr(
          3, [&](Index i) { return ramp.space().snap(i, random.uniform(-6, 6)); }));
    };
    Vector at = drawn();
    const Vector goal = drawn();
    for (int moves = 0; at != goal; ++moves) {
      BOOST_REQUIRE_MESSAGE(moves < 100, "seed " << seed);
      const Vector next = ramp.next(at, goal);
      for (Index i = 0; const Parameter& parameter : study.parameters) {
        BOOST_REQUIRE(std::abs(next[i] - at[i]) <= parameter.max_move &&
                      next[i] == ramp.space().snap(i, next[i]));
        ++i;
      }
      at = next;
    }
  }
}

BOOST_FIXTURE_TEST_CASE(a_position_file_torn_between_sectors_holds_old_or_new_values, Folder) {
  constexpr std::size_t sector = 512;
  detail::PositionFile file(*this / "position");
  file.store(Vector::Constant(40, -1.0 / 3));
  const std::string before = read("position");
  file.store(Vector::Constant(40, 2e-300 / 7));
  write("torn", read("position").substr(0, sector) + before.substr(sector));
  for (const double value :
       detail::PositionFile(*this / "torn").load(40).value_or(Vector::Zero(1))) {
    BOOST_TEST((value == -1.0 / 3 || value == 2e-300 / 7));
  }
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
