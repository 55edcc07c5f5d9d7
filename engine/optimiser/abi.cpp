#include "dither/abi.hpp"

template <>
const int
    dither::detail::OwnAbiTag::build_dither_with_the_same_Eigen_and_GLIBCXX_flags_as_this_program =
        0;
