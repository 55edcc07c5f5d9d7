#define BOOST_TEST_MODULE dither
#ifdef DITHER_HEADER_ONLY_LIBRARIES
#include <boost/test/included/unit_test.hpp>
#else
#include <boost/test/unit_test.hpp>
#endif
