// Finite states beside a continuous stock and perhaps a budget.
#pragma once

#include <atomic>
#include <mutex>

#include "control/stock/transitions.hpp"

namespace wtca {

class StockSpace final : public StateSpace {
 public:
  StockSpace(std::shared_ptr<const Problem> problem, std::shared_ptr<const Knots> knots);

  [[nodiscard]] State initial() const override { return knots_->stock().initial(); }
  [[nodiscard]] Index nodes(Index t) const override { return t == 0 ? 1 : knots_->rows(t); }
  [[nodiscard]] Index valued(Index t) const override { return knots_->rows(t); }
  [[nodiscard]] bool has_choice(Index /*t*/) const override { return true; }
  [[nodiscard]] std::shared_ptr<const Transitions> transitions(Index t) const override { return listed(t); }
  [[nodiscard]] Decisions choose(const Paths& paths, const Block& continuation, const States& states,
                                 int only) const override;
  [[nodiscard]] double marginal_value(Index t, const Block& continuation, const Decision& decision,
                                      Index lane) const override;
  [[nodiscard]] int row_of(Index t, const Decision& decision) const override;
  [[nodiscard]] std::unique_ptr<InnerProblem> inner_problem() const override;

  // Lists are made when they are first needed, and kept as far as a fixed amount of memory allows.
  [[nodiscard]] std::shared_ptr<const StockTransitions> listed(Index t) const;

 private:
  struct Kept {
    std::once_flag made;
    std::shared_ptr<const StockTransitions> transitions;
  };

  std::shared_ptr<const Knots> knots_;
  std::vector<Index> same_as_;  // for each stage, the last of those that repeat it
  mutable std::vector<Kept> kept_;
  mutable std::atomic<std::size_t> bytes_{0};
};

}  // namespace wtca
