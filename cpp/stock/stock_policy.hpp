// A stock's value function, and what it does on any number of paths.
#pragma once

#include "core/expectation.hpp"
#include "stock/greedy.hpp"

namespace wtca {

// Weights that are read in place, since a long horizon has too many to copy.
struct SharedWeights {
  std::vector<Eigen::Map<const Matrix>> by_stage;
  std::shared_ptr<const void> owner;
};

// Takes the move that is best by some values of the next stage's knots.
class StockRule {
 public:
  enum Row : std::uint8_t {
    kMove,  // -1 from a knock-out on, or if `only` has no amount
    kAmount,
    kLevel,  // after the move
    kLeft,   // of the budget after the move
    kReward,
    kDiscount,
    kValue,     // the reward and what follows
    kMarginal,  // what one more unit would be worth after the move
    kRows
  };

  StockRule(const Problem& problem, std::shared_ptr<const Knots> knots);
  StockRule(const StockRule&) = default;
  StockRule& operator=(const StockRule&) = delete;
  virtual ~StockRule() = default;

  [[nodiscard]] const Knots& knots() const { return *knots_; }

  // One stage, a path to a column. `positions` has the state (-1 if knocked out), the level and
  // the budget left. Every column gets the same draws. `only` is the one move allowed, or -1.
  [[nodiscard]] Matrix decide(Index t, const Matrix& w, const Matrix& positions, int only, const Inner& inner,
                              Key key, Team& team) const;

 private:
  // In the money of the paths' stage.
  [[nodiscard]] virtual Block ahead(const Paths& paths, const Inner& inner, Key key, Team& team) const = 0;

  const Problem& problem_;
  std::shared_ptr<const Knots> knots_;
};

class StockPolicy : public StockRule {
 public:
  // The weights of a stage have a row for each of its knots, layer by layer.
  StockPolicy(std::shared_ptr<const Basis> basis, std::shared_ptr<const Knots> knots, SharedWeights weights);

  [[nodiscard]] const Basis& basis() const { return *basis_; }

  // Of stage t + 1; none after the last.
  [[nodiscard]] const Eigen::Map<const Matrix>& next_weights(Index t) const {
    return weights_.by_stage[t + 1];
  }

 private:
  [[nodiscard]] Block ahead(const Paths& paths, const Inner& inner, Key key, Team& team) const override;

  std::shared_ptr<const Basis> basis_;
  SharedWeights weights_;
};

// Refuses a stock that was not made for the problem's stages.
void check_stock(const Problem& problem, const Stock& stock);

}  // namespace wtca
