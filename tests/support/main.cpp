#define BOOST_TEST_MODULE dither
#include <boost/test/unit_test.hpp>
