#pragma once

#include <vector>

#include "engine/methods/auto/surrogates/surrogate.hpp"

namespace dither::detail {

/// The readings of a pair that has been measured once or more.
struct Tally {
  double count = 0;
  double weight = 0;  ///< The sum of their precisions.
  double difference = 0, mean = 0;
  double scatter = 0;       ///< The weighted sum of squares of the differences about their mean.
  double mean_scatter = 0;  ///< The same for the means.

  void absorb(const Tally& other);
};

struct Entry {
  Tally kept{}, aside{};
  double time = 0;
  std::uint64_t round = 0;
  int rereads = 0;
  bool is_lone = false;  ///< Its sides are one setting, and so make one site.
  bool is_stale = false;
  bool is_doubted = false;  ///< It is being read again.
  // For each side.
  std::array<double, 2> latest{};
  std::array<double, 2> fitted{not_a_number, not_a_number};
  std::array<double, 2> discount{};  ///< Variance that is added because it lies far from the model.
  std::array<bool, 2> is_capped{};
  std::array<bool, 2> is_struck{};  ///< Its only reading has been counted among the far ones.

  [[nodiscard]] int sides() const { return is_lone ? 1 : 2; }
};

/// A bounded store of pairs, oldest first, in which repeats are pooled.
class Archive {
 public:
  Archive(Index size, Index most_sites);

  [[nodiscard]] Index size() const { return size_; }
  Entry& operator[](Index k) { return entries_[static_cast<std::size_t>(k)]; }
  [[nodiscard]] auto side(Index k, int which) const { return sides_.col(2 * k + which); }

  /// An entry, and 1 or -1 as its sides are in the same order or not. The index is -1 for none.
  struct Match {
    Index index;
    double order;
  };

  /// The recent entry that has these sides.
  [[nodiscard]] Match find(const Vector& plus, const Vector& minus, std::uint64_t round) const;
  /// A new entry. When there is no room, the nearest takes the sample in, and moves towards it.
  Match open(const Vector& plus, const Vector& minus, const Sample& sample);

  /// Drops the oldest entries until it has at most `most_sites`, and any from before `time`.
  void make_room(double time);

  void persist(Snapshot& kept) { kept(entries_, sides_, size_, most_sites_); }

 private:
  [[nodiscard]] double distance(Match match, const Vector& plus, const Vector& minus) const;

  std::vector<Entry> entries_;
  Eigen::MatrixXd sides_;
  Index size_ = 0, most_sites_;
};

}  // namespace dither::detail
