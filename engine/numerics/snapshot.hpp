#pragma once

#include <Eigen/Core>
#include <cstring>
#include <optional>
#include <ranges>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>

#include "dither/error.hpp"

namespace dither::detail {

/// Writes a run's state as bytes, or reads it back into a run that was made from the same study.
/// The bytes mean something only to the build that wrote them.
///
/// A class lists its state once, for both ways, in `persist(Snapshot&)`. One that can be copied
/// bytewise needs none, unless it holds a pointer. Members that the study fixes, and scratch, are
/// named in a comment, "Not kept", so that a test can tell them from one that was forgotten.
class Snapshot {
 public:
  explicit Snapshot(std::string& out) : out_(&out) {}
  /// Writes nothing, and adds to `size` what it would have written.
  Snapshot(std::string& out, std::size_t& size) : out_(&out), size_(&size) {}
  explicit Snapshot(std::string_view in) : in_(in) {}

  void operator()(auto&... members) { (transfer(members), ...); }

  [[nodiscard]] bool is_reading() const { return out_ == nullptr; }

  /// Vectors whose lengths change as the run goes on.
  void grown(auto&... lists) {
    ((resize(lists, typename std::remove_reference_t<decltype(lists)>::value_type()),
      transfer(lists)),
     ...);
  }

  /// For a container whose length is not fixed by the study.
  void resize(auto& container, const auto& filler) {
    std::size_t size = container.size();
    transfer(size);
    if (out_ != nullptr) return;
    require(size);
    container.resize(size, filler);
  }

 private:
  template <typename Value>
  void transfer(Value& value) {
    static_assert(!std::is_pointer_v<Value>, "an address means nothing to another process");
    if constexpr (requires { value.persist(*this); }) {
      value.persist(*this);
    } else if constexpr (std::is_base_of_v<Eigen::DenseBase<Value>, Value>) {
      transfer_dense(value);
    } else if constexpr (std::is_trivially_copyable_v<Value>) {
      transfer_bytes(&value, sizeof value);
    } else if constexpr (requires { value.first; }) {
      (*this)(value.first, value.second);
    } else if constexpr (requires { value.has_value(); }) {
      bool is_set = value.has_value();
      transfer(is_set);
      if (is_set != value.has_value()) value = is_set ? Value(std::in_place) : Value();
      if (value) transfer(*value);
    } else {
      if constexpr (std::is_same_v<Value, std::string>) resize(value, ' ');
      transfer_range(value);
    }
  }

  void transfer_dense(auto& matrix) {
    Eigen::Index rows = matrix.rows();
    Eigen::Index columns = matrix.cols();
    (*this)(rows, columns);
    if (out_ == nullptr) {
      require(static_cast<std::size_t>(rows * columns));
      matrix.resize(rows, columns);
    }
    transfer_bytes(matrix.data(), static_cast<std::size_t>(matrix.size()) * sizeof *matrix.data());
  }

  template <typename Range>
  void transfer_range(Range& range) {
    using Element = std::ranges::range_value_t<Range>;
    if constexpr (std::is_trivially_copyable_v<Element>) {
      transfer_bytes(range.data(), range.size() * sizeof(Element));
    } else {
      for (Element& element : range) transfer(element);
    }
  }

  void transfer_bytes(void* data, std::size_t size) {
    if (size_ != nullptr) *size_ += size;
    if (size == 0 || size_ != nullptr) return;
    if (out_ != nullptr) {
      out_->append(static_cast<const char*>(data), size);
      return;
    }
    require(size);
    std::memcpy(data, in_.data(), size);
    in_.remove_prefix(size);
  }

  void require(std::size_t bytes) const {
    if (bytes > in_.size()) throw Error("bad-snapshot", "the snapshot is not one of this run");
  }

  std::string* out_ = nullptr;
  std::size_t* size_ = nullptr;
  std::string_view in_;
};

}  // namespace dither::detail
