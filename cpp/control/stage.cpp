#include "control/stage.hpp"

#include <algorithm>
#include <utility>

namespace wtca {

Stage::Stage(StageData data) : data_(std::move(data)) {
  const auto is_reward = [&](int row) { return row >= 0 && row < coefficients().rows(); };
  for (const Condition& each : data_.conditions) {
    require(is_reward(each.reward) && is_reward(each.test), "a condition must be among the rewards");
  }
  for (int m = 0; m < std::ssize(moves()); ++m) {
    const Move& move = moves()[m];
    if (move.from == std::ssize(first_)) first_.push_back(m);
    require(move.from >= 0 && move.from == std::ssize(first_) - 1,
            "moves must be sorted by state, with no gap");
    require(move.to >= 0 && move.to < next_states() && is_reward(move.reward),
            "a move leads to no state or has no reward");
  }
  first_.push_back(static_cast<int>(moves().size()));
  require(!moves().empty() && valued() >= 0 && valued() <= states(), "a stage needs a state and a move");
  require(std::ranges::all_of(data_.prices, is_reward) && (data_.inflow == kNoRow || is_reward(data_.inflow)),
          "prices and the inflow must be among the rewards");
  for (const auto& column : coefficients().colwise()) used_.push_back((column.array() != 0).any());
}

Stage Stage::with_only(int move) const {
  StageData data = data_;
  data.moves = {moves().at(move)};
  data.rows = {data.rows.at(move)};
  if (!data.prices.empty()) data.prices = {data.prices[move]};
  data.conditions.clear();
  return Stage(std::move(data));
}

bool Stage::has_condition(const Move& move) const {
  return std::ranges::count(data_.conditions, move.reward, &Condition::reward) > 0;
}

bool Stage::apply_conditions(Block& rewards, const Lanes& alive) const {
  if (data_.conditions.empty()) return true;
  for (const Condition& each : data_.conditions) {
    const auto fails = rewards.row(each.test).array() == 0 && alive != 0;
    rewards.row(each.reward) = fails.select(kForbidden, rewards.row(each.reward).array());
  }
  return maximise(rewards, Block::Zero(next_states(), kLanes)).minCoeff() > kForbidden;
}

Block Stage::maximise(const Block& rewards, const Block& continuation) const {
  Block values = Block::Constant(states(), kLanes, -kInfinity);
  kernels().backward_moves(moves().data(), std::ssize(moves()),
                           {rewards.data(), continuation.data(), values.data()});
  return values;
}

}  // namespace wtca
