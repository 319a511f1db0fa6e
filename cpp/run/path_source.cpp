#include "run/path_source.hpp"

namespace wtca {

SimulatedPaths::SimulatedPaths(const Problem& problem, Key key, Index first, Index count,
                               const ImportanceSampling* importance)
    : problem_(problem),
      key_(key),
      first_(first),
      count_(std::min(count, kLanes)),
      importance_(importance != nullptr && importance->is_active() ? importance : nullptr) {
  if (importance_ != nullptr) log_ratios_.setZero(importance_->drifts(), kLanes);
}

Block SimulatedPaths::shocks_of(Index block, Index t) const {
  Block shocks = key_[block][t][Use::kStep].normals(problem_.process().shocks());
  if (importance_ == nullptr) return shocks;
  const auto slot = static_cast<Index>(key_[block][0][Use::kChoice].bits(0) % importance_->slots());
  return importance_->shifted(std::move(shocks), t, slot);
}

std::optional<Paths> SimulatedPaths::next(const Paths& paths) {
  const Index t = paths.t;
  if (t + 1 == problem_.horizon()) return std::nullopt;
  shocks_ = shocks_of(first_ / kLanes, t);
  if (const Index skipped = first_ % kLanes; skipped > 0) {
    shocks_.leftCols(kLanes - skipped) = shocks_.rightCols(kLanes - skipped).eval();
    if (skipped + count_ > kLanes)
      shocks_.rightCols(skipped) = shocks_of(first_ / kLanes + 1, t).leftCols(skipped);
  }
  if (importance_ != nullptr) log_ratios_ += scaled(importance_->log_ratios(shocks_, t), paths.alive);
  return problem_.at(t + 1, problem_.process().step(t, paths.w, shocks_), paths.alive);
}

Lanes SimulatedPaths::likelihood_ratios() const {
  return first_lanes(count_) *
         (importance_ == nullptr ? Lanes::Ones() : ImportanceSampling::weights(log_ratios_));
}

GivenPaths::GivenPaths(const Problem& problem, const MarketPaths& states, Index first)
    : problem_(problem), states_(states), first_(first) {
  require(states.rows() > 0 && states.rows() % problem.process().dimension() == 0 && first < states.cols(),
          "a path needs every variable of the process, at one stage or more");
}

Paths GivenPaths::at(Index t, const Lanes& alive) const {
  const Index dimension = problem_.process().dimension();
  return problem_.at(t, block_of(states_.middleRows(t * dimension, dimension), first_), alive);
}

std::optional<Paths> GivenPaths::next(const Paths& paths) {
  const Index stages = std::min(problem_.horizon(), states_.rows() / problem_.process().dimension());
  return paths.t + 1 < stages ? std::optional(at(paths.t + 1, paths.alive)) : std::nullopt;
}

Matrix simulate_market(const Process& process, Index first, Index end, Index variables, Index count, Key key,
                       Team& team) {
  require(first >= 0 && first <= end && end - 1 <= process.steps() && variables <= process.dimension(),
          "the process has no such stages or variables");
  Matrix states((end - first) * variables, count);
  team.for_each(parts_of(count, kLanes), [&](Index b) {
    const Index lanes = std::min(kLanes, count - b * kLanes);
    Block w = process.initial();
    for (Index t = 0; t < end; ++t) {
      team.check();
      if (t >= first)
        states.block((t - first) * variables, b * kLanes, variables, lanes) =
            w.topLeftCorner(variables, lanes);
      if (t + 1 < end) w = process.step(t, w, key[b][t][Use::kStep].normals(process.shocks()));
    }
  });
  return states;
}

}  // namespace wtca
