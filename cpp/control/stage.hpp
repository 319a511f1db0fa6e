// One stage of the transition table: its moves (x, a) -> h(x, a), and their rewards.
//
// States are numbered anew at each stage. The first `valued` of them have weights; the others can earn
// nothing more, so their value is zero.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "runtime/block.hpp"

namespace wtca {

// The reward in one row can be earned only where that in another is not 0.
struct Condition {
  int reward;
  int test;
};

constexpr double kForbidden = -1e32;  // the reward of a move whose condition fails: below any real one
constexpr int kNoRow = -1;

struct StageData {
  std::vector<Move>
      moves;            // sorted by `from`, and every state has one; of equally good ones the first is taken
  Matrix coefficients;  // a row for each reward and a column for each signal; signal 0 is the constant 1
  Index valued = 0;
  Index next_states = 0;
  std::vector<Condition> conditions{};
  std::vector<int> states{};  // each state's number in the whole table
  std::vector<int> rows{};    // each move's row there
  std::vector<int> prices{};  // with a stock: the reward that each move pays for a unit added
  int inflow = kNoRow;        // with a stock: the reward that is the market's inflow
};

class Stage {
 public:
  explicit Stage(StageData data);

  [[nodiscard]] const StageData& data() const { return data_; }
  [[nodiscard]] const std::vector<Move>& moves() const { return data_.moves; }
  [[nodiscard]] Index states() const { return std::ssize(first_) - 1; }
  [[nodiscard]] Index valued() const { return data_.valued; }
  [[nodiscard]] Index next_states() const { return data_.next_states; }
  [[nodiscard]] const Matrix& coefficients() const { return data_.coefficients; }

  // With that move alone, and no condition on it. The stage must have one state.
  [[nodiscard]] Stage with_only(int move) const;

  // The moves of state x are first_move(x)..first_move(x + 1) - 1.
  [[nodiscard]] int first_move(Index x) const { return first_[x]; }
  [[nodiscard]] std::span<const Move> moves_of(Index x) const {
    return std::span(moves()).subspan(first_[x], first_[x + 1] - first_[x]);
  }

  // Whether some reward depends on this signal. One that none does need not be defined at this stage.
  [[nodiscard]] bool uses(Index signal) const { return used_[signal]; }

  [[nodiscard]] bool has_condition(const Move& move) const;

  // Sets rewards to kForbidden where their conditions fail. False if a live lane has a state with no move.
  [[nodiscard]] bool apply_conditions(Block& rewards, const Lanes& alive) const;

  // What a move earns if it adds that amount to a stock.
  [[nodiscard]] double reward(int move, double amount, const Block& rewards, Index lane) const {
    const double fixed = rewards(moves()[move].reward, lane);
    return amount == 0 ? fixed : fixed - rewards(data_.prices[move], lane) * amount;
  }

  // max_a [ r + continuation(h(x, a)) ] for each state.
  [[nodiscard]] Block maximise(const Block& rewards, const Block& continuation) const;

 private:
  StageData data_;
  std::vector<int> first_;
  std::vector<bool> used_;
};

// Stages that are alike share one object.
using Stages = std::vector<std::shared_ptr<const Stage>>;

}  // namespace wtca
