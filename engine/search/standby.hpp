#pragma once

#include <string>

#include "engine/numerics/snapshot.hpp"

namespace dither::detail {

/// A state as it was at another time. Its room is set aside at first, so that no tell allocates.
///
/// A `state` is a function that lists its parts to a Snapshot.
class Standby {
 public:
  void make_room(const auto& state) {
    std::size_t size = 0;
    Snapshot counter(bytes_, size);
    state(counter);
    // Some lists grow within their capacity. Pages that are never written cost nothing.
    for (std::string* one : {&bytes_, &scratch_}) one->reserve(2 * size);
  }

  [[nodiscard]] bool is_kept() const { return !bytes_.empty(); }
  void drop() { bytes_.clear(); }

  void keep(const auto& state) {
    Snapshot writer(bytes_);
    state(writer);
  }

  void swap(const auto& state) {
    std::swap(bytes_, scratch_);
    drop();
    keep(state);
    Snapshot reader{std::string_view(scratch_)};
    state(reader);
    scratch_.clear();
  }

  // Not kept: scratch_.
  void persist(Snapshot& kept) { kept(bytes_); }

 private:
  std::string bytes_, scratch_;
};

}  // namespace dither::detail
