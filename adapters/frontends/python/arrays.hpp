#pragma once

#include <pybind11/pybind11.h>

#include <algorithm>

#include "dither/measurement.hpp"

// Vectors cross by Python's buffer protocol. pybind11's own conversion uses NumPy's C structures,
// which differ between NumPy 1 and 2, so a module built with it can crash under the other.
namespace dither::detail {

/// Set when the module is imported, and never let go.
inline pybind11::handle numpy_empty, numpy_contiguous;

inline void import_numpy() {
  const pybind11::module_ numpy = pybind11::module_::import("numpy");
  numpy_empty = pybind11::object(numpy.attr("empty")).release();
  numpy_contiguous = pybind11::object(numpy.attr("ascontiguousarray")).release();
}

/// The memory of a contiguous array, for as long as this lives.
class ArrayMemory {
 public:
  explicit ArrayMemory(pybind11::handle array, int flags = PyBUF_SIMPLE) {
    if (PyObject_GetBuffer(array.ptr(), &view_, flags) != 0) throw pybind11::error_already_set();
  }
  ArrayMemory(const ArrayMemory&) = delete;
  ArrayMemory& operator=(const ArrayMemory&) = delete;
  ~ArrayMemory() { PyBuffer_Release(&view_); }

  [[nodiscard]] double* begin() const { return static_cast<double*>(view_.buf); }
  [[nodiscard]] Eigen::Index size() const { return view_.len / Eigen::Index{sizeof(double)}; }

 private:
  Py_buffer view_{};
};

inline pybind11::object to_array(const double* values, Eigen::Index size) {
  pybind11::object array = numpy_empty(size);
  std::copy_n(values, size, ArrayMemory(array, PyBUF_WRITABLE).begin());
  return array;
}

}  // namespace dither::detail

template <>
struct pybind11::detail::type_caster<dither::Vector> {
  PYBIND11_TYPE_CASTER(dither::Vector, const_name("numpy.ndarray"));

  bool load(handle source, bool /*convert*/) {
    const dither::detail::ArrayMemory memory(dither::detail::numpy_contiguous(source, "float64"));
    value.resize(memory.size());
    std::copy_n(memory.begin(), memory.size(), value.data());
    return true;
  }

  static handle cast(const dither::Vector& vector, return_value_policy /*policy*/,
                     handle /*parent*/) {
    return dither::detail::to_array(vector.data(), vector.size()).release();
  }
};
