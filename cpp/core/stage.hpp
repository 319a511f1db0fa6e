// One stage of the transition table: its moves (x, a) -> h(x, a), and their rewards.
//
// States are numbered anew at each stage. The first `valued` of them have weights; the others can earn
// nothing more, so their value is zero.
#pragma once

#include <span>
#include <vector>

#include "core/block.hpp"

namespace wtca {

struct Move {
  int from;
  int to;      // a state of the next stage
  int reward;  // a row of the stage's rewards
};

// The reward in this row can be earned only where the one in that row is not 0.
struct Gate {
  int reward;
  int condition;
};

constexpr double kBarred = -1e32;  // the reward of a move whose condition fails: below any real one

class Stage {
 public:
  // Moves are sorted by `from`, and every state has one. Of equally good moves, the first is taken.
  // `coefficients` has a row for each reward and a column for each signal; signal 0 is the constant 1.
  Stage(std::vector<Move> moves, Matrix coefficients, Index valued, Index next_states,
        std::vector<Gate> gates = {});

  [[nodiscard]] const std::vector<Move>& moves() const { return moves_; }
  [[nodiscard]] Index states() const { return std::ssize(first_) - 1; }
  [[nodiscard]] Index valued() const { return valued_; }
  [[nodiscard]] Index next_states() const { return next_states_; }
  [[nodiscard]] const Matrix& coefficients() const { return coefficients_; }

  [[nodiscard]] bool is_gated(const Move& move) const;

  // Sets rewards to kBarred where their conditions fail. False if a live lane is left a state with no move.
  [[nodiscard]] bool bar(Block& rewards, const Lanes& alive) const;

  // The moves of state x are first_move(x)..first_move(x + 1) - 1.
  [[nodiscard]] int first_move(Index x) const { return first_[x]; }
  [[nodiscard]] std::span<const Move> moves_of(Index x) const {
    return std::span(moves_).subspan(first_[x], first_[x + 1] - first_[x]);
  }

  // Q = r + ahead(h(x, a)) for each move, where `ahead` is already discounted.
  [[nodiscard]] Block action_values(const Block& rewards, const Block& ahead) const;

  // max_a Q for each state.
  [[nodiscard]] Block best(const Block& rewards, const Block& ahead) const;

  // One step of the forward longest path: from the best sums into each state, those into each next state.
  [[nodiscard]] Block extend(const Block& sums, const Block& rewards) const;

  // sigma log sum_a exp(Q / sigma) for each state. `q` is left holding the weights p(a | x).
  [[nodiscard]] Block soft_best(Block& q, double sigma) const;

 private:
  std::vector<Move> moves_;
  std::vector<int> first_;
  Matrix coefficients_;
  Index valued_;
  Index next_states_;
  std::vector<Gate> gates_;
};

}  // namespace wtca
