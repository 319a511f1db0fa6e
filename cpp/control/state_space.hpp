// What the decision maker controls. Everything above this interface serves every kind of state space.
//
// A value function has its weights at a stage's nodes. For finite states the nodes are the states. For a
// continuous stock they are a grid, between which values are interpolated.
#pragma once

#include <array>
#include <functional>

#include "control/problem.hpp"

namespace wtca {

// The endogenous state x_t of one path.
struct State {
  int discrete = 0;  // in the stage's own numbers
  double level = 0;
  double budget = 0;  // what is left of it
};

constexpr int kNoMove = -1;

// An action, and what comes of it.
struct Decision {
  int move = kNoMove;  // among the stage's; there is none from a knock-out on
  int multiplier = 0;  // the grid node of the budget's Lagrange multiplier that it follows
  double amount = 0;   // added to the stock
  double used = 0;     // of the budget
  State next{};
  double reward = 0;
  double value = 0;               // Q_t: the reward plus the continuation value
  double action_gap = kInfinity;  // how much larger Q_t is than for any action with another next state
};

using States = std::array<State, kLanes>;
using Decisions = std::array<Decision, kLanes>;

struct Softmax {
  Block values;                             // sigma log sum_a exp(Q / sigma), for each node
  std::function<Block(const Block&)> flow;  // passes a mass on each node, by p(a | x), to the next nodes
};

// The Bellman operator of one stage. `continuation` has gamma C_t for each node of the next stage.
class Transitions {
 public:
  virtual ~Transitions() = default;

  // max_a Q_t for each node.
  [[nodiscard]] virtual Block maximise(const Paths& paths, const Block& continuation) const = 0;

  // The smallest action gap of any valued node, given those maxima. It is infinite where there is no choice.
  [[nodiscard]] virtual Lanes action_gap(const Paths& paths, const Block& continuation,
                                         const Block& maxima) const = 0;

  // The smoothed maximum of Q = discount * reward + continuation. It refers to this object.
  [[nodiscard]] virtual Softmax soft_maximise(const Paths& paths, const Lanes& discount,
                                              const Block& continuation, double sigma) const = 0;
};

// One stage of a policy on a block of paths, as the inner problem sees it.
struct Penalised {
  const Paths& paths;
  const Lanes& discount;       // D_t, from stage 0
  const Block& penalty;        // D_t z_t for each node of the next stage
  const Block& continuation;   // the policy's, from draws that the penalty does not share
  const States& states;        // the policy's
  const Decisions& decisions;  // the policy's
};

// The perfect-information problem of a block of paths: the largest sum of D_t (r_t - z_t) over all feasible
// plans, or an upper bound on it. It is solved forward, in step with the simulation.
class InnerProblem {
 public:
  virtual ~InnerProblem() = default;

  // Adds a stage. Returns the penalty on the policy's own decisions, which the lower bound subtracts.
  virtual Lanes step(const Penalised& stage) = 0;

  // Ends the problem.
  virtual Lanes value() = 0;
};

class StateSpace {
 public:
  explicit StateSpace(std::shared_ptr<const Problem> problem) : problem_(std::move(problem)) {}
  virtual ~StateSpace() = default;

  [[nodiscard]] const Problem& problem() const { return *problem_; }
  [[nodiscard]] virtual State initial() const = 0;

  // Up to t = horizon. The first `valued` nodes have weights, and the others are worth 0.
  [[nodiscard]] virtual Index nodes(Index t) const = 0;
  [[nodiscard]] virtual Index valued(Index t) const = 0;

  // Whether some state has more than one action.
  [[nodiscard]] virtual bool has_choice(Index t) const = 0;

  [[nodiscard]] virtual std::shared_ptr<const Transitions> transitions(Index t) const = 0;

  // Raises fitted values of the nodes after stage t to what those are sure to earn.
  virtual void raise_to_floors(Index /*t*/, Block& /*values*/) const {}

  // The greedy step, argmax_a Q_t, from the state of each live lane. If `only` is a move, no other is
  // allowed, and a lane that cannot take it gets none.
  [[nodiscard]] virtual Decisions choose(const Paths& paths, const Block& continuation, const States& states,
                                         int only) const = 0;

  // The live lanes whose choice may depend on the continuation value.
  [[nodiscard]] virtual Lanes undecided(const Paths& paths, const States& /*states*/) const {
    return paths.alive;
  }

  // The continuation value's slope in the level, after that decision.
  [[nodiscard]] virtual double marginal_value(Index /*t*/, const Block& /*continuation*/,
                                              const Decision& /*decision*/, Index /*lane*/) const {
    return 0;
  }

  // The row of the table that names a decision to the user.
  [[nodiscard]] virtual int row_of(Index t, const Decision& decision) const {
    return problem().stage(t).data().rows.at(decision.move);
  }

  [[nodiscard]] virtual std::unique_ptr<InnerProblem> inner_problem() const = 0;

 private:
  std::shared_ptr<const Problem> problem_;
};

// Backward induction on known paths, from stage `end` - 1 down to stage `first`. Nothing is earned from `end`
// on. paths_at(t) gives the paths, and visit(t, gamma_t V_(t+1)) sees each continuation value, which is
// returned for the first stage.
template <class PathsAt, class Visit>
Block backward_induction(const StateSpace& space, Index first, Index end, const PathsAt& paths_at,
                         const Visit& visit) {
  Block values = Block::Zero(space.nodes(end), kLanes);
  for (Index t = end - 1;; --t) {
    const Paths& paths = paths_at(t);
    scale_lanes(values, paths.discount);
    visit(t, values);
    if (t == first) return values;
    values = space.transitions(t)->maximise(paths, values);
  }
}

}  // namespace wtca
