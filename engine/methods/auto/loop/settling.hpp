#pragma once

#include "engine/methods/auto/intake/lag.hpp"
#include "engine/methods/auto/surrogates/models.hpp"

namespace dither::detail {

/// Gives the models of cautious limits the values that their readings would settle at. When a lag
/// is found, or found to be another, such a model learns the latest pairs again.
class Settling {
 public:
  explicit Settling(const Domain& domain) : scratch_(domain.size(), domain.problem->channels) {
    if (!learns_lags(domain.problem->study)) return;
    for (const Row& row : domain.problem->rows) {
      const bool is_new = lags_.empty() || lags_.back().channel() != row.channel;
      if (domain.problem->study.constraints[row.constraint].cautious && is_new)
        lags_.emplace_back(domain.size(), row.channel);
    }
    lasts_.assign(lags_.size(), not_a_number);
    if (!lags_.empty())
      kept_.resize(static_cast<std::size_t>(48 + 4 * domain.size()), {scratch_, 0});
  }

  /// In real time no call may do as much as learning again does.
  static bool learns_lags(const Study& study) {
    return !study.realtime && std::ssize(study.parameters) <= Lag::most_parameters;
  }

  void take(Sample& sample, PairId id) {
    if (lags_.empty()) return;
    Kept& place = kept_[count_++ % kept_.size()];
    place.sample = sample;
    place.id = id;
    for (std::size_t k = 0; k < lags_.size(); ++k) {
      lags_[k].observe(sample, id);
      lags_[k].settle(sample, id, lasts_[k]);
    }
  }

  /// A refit must follow.
  template <typename Model>
  void review(Models<Model>& models) {
    for (std::size_t k = 0; k < lags_.size(); ++k) {
      Lag& lag = lags_[k];
      if (!lag.review()) continue;
      Model& model = models.relearn(lag.channel());
      const std::size_t oldest = count_ - std::min(count_, kept_.size());
      lasts_[k] = not_a_number;
      for (std::size_t n = oldest; n < count_; ++n) {
        const Kept& one = kept_[n % kept_.size()];
        lag.settle(scratch_ = one.sample, one.id, lasts_[k]);
        if (n > oldest || n == 0) model.observe(scratch_, scratch_.response(lag.channel()));
      }
    }
  }

  /// In readings; 0 if it has none.
  [[nodiscard]] double lag_of(Index channel) const {
    const auto found = std::ranges::find(lags_, channel, &Lag::channel);
    return found != lags_.end() ? found->readings() : 0;
  }

  // Not kept: scratch_.
  void persist(Snapshot& kept) { kept(lags_, lasts_, kept_, count_); }

 private:
  struct Kept {
    Sample sample;
    PairId id;

    void persist(Snapshot& kept) { kept(sample, id); }
  };

  std::vector<Lag> lags_;
  std::vector<double> lasts_;
  std::vector<Kept> kept_;  ///< The latest pairs, as they were read.
  std::size_t count_ = 0;
  Sample scratch_;
};

}  // namespace dither::detail
