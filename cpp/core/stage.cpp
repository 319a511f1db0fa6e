#include "core/stage.hpp"

#include <algorithm>
#include <utility>

namespace wtca {

Stage::Stage(std::vector<Move> moves, Matrix coefficients, Index valued, Index next_states,
             std::vector<Gate> gates)
    : moves_(std::move(moves)),
      coefficients_(std::move(coefficients)),
      valued_(valued),
      next_states_(next_states),
      gates_(std::move(gates)) {
  for (const Gate& gate : gates_) {
    require(std::min(gate.reward, gate.condition) >= 0 &&
                std::max(gate.reward, gate.condition) < coefficients_.rows(),
            "a condition must be among the rewards");
  }
  for (int m = 0; m < std::ssize(moves_); ++m) {
    const Move& move = moves_[m];
    if (move.from == std::ssize(first_)) first_.push_back(m);
    require(move.from >= 0 && move.from == std::ssize(first_) - 1,
            "moves must be sorted by state, with no gap");
    require(move.to >= 0 && move.to < next_states && move.reward >= 0 && move.reward < coefficients_.rows(),
            "a move leads to no state or has no reward");
  }
  first_.push_back(static_cast<int>(moves_.size()));
  require(!moves_.empty() && valued >= 0 && valued <= states(), "a stage needs a state and a move");
}

bool Stage::is_gated(const Move& move) const {
  return std::ranges::count(gates_, move.reward, &Gate::reward) > 0;
}

bool Stage::bar(Block& rewards, const Lanes& alive) const {
  if (gates_.empty()) return true;
  for (const Gate& gate : gates_) {
    const auto fails = rewards.row(gate.condition).array() == 0 && alive != 0;
    rewards.row(gate.reward) = fails.select(kBarred, rewards.row(gate.reward).array());
  }
  return best(rewards, Block::Zero(next_states_, kLanes)).minCoeff() > kBarred;
}

Block Stage::action_values(const Block& rewards, const Block& ahead) const {
  Block q(moves_.size(), kLanes);
  for (Index m = 0; m < q.rows(); ++m) q.row(m) = rewards.row(moves_[m].reward) + ahead.row(moves_[m].to);
  return q;
}

Block Stage::best(const Block& rewards, const Block& ahead) const {
  Block values = Block::Constant(states(), kLanes, -std::numeric_limits<double>::infinity());
  for (const Move& move : moves_) {
    values.row(move.from) = values.row(move.from).cwiseMax(rewards.row(move.reward) + ahead.row(move.to));
  }
  return values;
}

Block Stage::extend(const Block& sums, const Block& rewards) const {
  Block next = Block::Constant(next_states_, kLanes, -std::numeric_limits<double>::infinity());
  for (const Move& move : moves_) {
    next.row(move.to) = next.row(move.to).cwiseMax(sums.row(move.from) + rewards.row(move.reward));
  }
  return next;
}

Block Stage::soft_best(Block& q, double sigma) const {
  Block values(states(), kLanes);
  const auto of = [&](Index x) { return q.middleRows(first_[x], first_[x + 1] - first_[x]).array(); };
  for (Index x = 0; x < states(); ++x) {
    const Lanes top = of(x).colwise().maxCoeff();
    of(x) = (of(x).rowwise() - top) * (1 / sigma);
    values.row(x) = top;
  }
  kernels().exp(q.data(), q.size());
  for (Index x = 0; x < states(); ++x) {
    if (of(x).rows() == 1) continue;
    const Lanes sum = of(x).colwise().sum();
    of(x).rowwise() *= Lanes(sum.inverse());
    values.row(x).array() += sigma * sum.log();
  }
  return values;
}

}  // namespace wtca
