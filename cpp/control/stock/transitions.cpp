#include "control/stock/transitions.hpp"

#include <cmath>

#include "control/stock/greedy.hpp"

namespace wtca {
namespace {

constexpr double kOnLattice = 1e-6;   // of a step
constexpr double kSameValue = 1e-12;  // of a value: two segments that meet give one action twice

}  // namespace

// The transitions of kWidth lanes, with a row of numbers for each repeat of each.
template <Index kWidth>
class ActionValues {
 public:
  // The numbers are Q. `best` is raised to them.
  ActionValues(std::vector<Transition> list, Index first_lane, const double* multipliers, const Paths& paths,
               const Lanes& discount, const Block& continuation, Block& best)
      : list_(std::move(list)), first_lane_(first_lane) {
    Index count = 0;
    for (const Transition& each : list_) count += each.repeats;
    numbers_.resize(padded(count * kWidth));
    for_each(numbers_, [&](const Transition& each, Index i, auto q) {
      const double charge = multipliers == nullptr ? 0 : each.used * multipliers[i];
      q = part(discount, 0) *
          (part(paths.rewards, each.reward) - each.amount * part(paths.rewards, each.price) - charge);
      for (int k = 0; k < each.successors; ++k) q += each.weights[k] * part(continuation, to(each, i, k));
      part(best, from(each, i)) = part(best, from(each, i)).max(q);
    });
  }

  // Lowers `least` to each positive difference between a maximum and a Q.
  void find_gap(const Block& best, Lanes& least) const {
    for_each(numbers_, [&](const Transition& each, Index i, const auto& q) {
      const Row regret = part(best, from(each, i)) - q;
      part(least, 0) = (regret > kSameValue * q.abs()).select(part(least, 0).min(regret), part(least, 0));
    });
  }

  // The numbers become exp((Q - best) / sigma), and are added to `sums`.
  void exponentiate(const Block& best, double sigma, Block& sums) {
    for_each(numbers_, [&](const Transition& each, Index i, auto q) {
      q = (q - part(best, from(each, i))) * (1 / sigma);
    });
    kernels().exp(numbers_.data(), std::ssize(numbers_));
    for_each(numbers_,
             [&](const Transition& each, Index i, const auto& p) { part(sums, from(each, i)) += p; });
  }

  void pass(const Block& mass, Block& next) const {
    for_each(numbers_, [&](const Transition& each, Index i, const auto& p) {
      for (int k = 0; k < each.successors; ++k) {
        part(next, to(each, i, k)) += each.weights[k] * p * part(mass, from(each, i));
      }
    });
  }

 private:
  using Row = Eigen::Array<double, 1, kWidth>;

  static Index from(const Transition& each, Index i) { return each.from + i * each.from_step; }
  static Index to(const Transition& each, Index i, int k) { return each.to[k] + i * each.to_step; }
  auto part(auto& block, Index row) const { return Row::Map(block.data() + row * kLanes + first_lane_); }

  void for_each(auto& numbers, const auto& visit) const {
    auto* at = numbers.data();
    for (const Transition& each : list_) {
      for (Index i = 0; i < each.repeats; ++i, at += kWidth) visit(each, i, Row::Map(at));
    }
  }

  std::vector<Transition> list_;
  Index first_lane_;
  std::vector<double> numbers_;
};

StockTransitions::StockTransitions(const Knots& knots, Index t)
    : knots_(knots), t_(t), count_(t == 0 ? 1 : knots.count(t)) {
  if (!knots.stock().has_random_inflow()) list_ = listed(0);
}

template <class Visit>
void StockTransitions::for_each_knot(const Visit& visit) const {
  if (t_ == 0) return visit(0, State{0, knots_.stock().initial().level, kInfinity});
  for (int state = 0; state < knots_.stock().states(t_); ++state) {
    Index row = knots_.first_row(t_, state);
    for (const double level : knots_.levels(t_, state)) visit(row++, State{state, level, kInfinity});
  }
}

double StockTransitions::left_at(Index node) const {
  if (knots_.axis() != BudgetAxis::kAmounts) return kInfinity;
  return knots_.stock().renews(t_) ? knots_.stock().total(t_) : knots_.budget_node(t_, node);
}

Index StockTransitions::full_node() const {
  const Between place = knots_.locate_budget(t_, 0, knots_.stock().total(t_));
  return place.row + (place.share > 1 - kOnLattice ? 1 : 0);
}

std::vector<Transition> StockTransitions::listed(double inflow) const {
  std::vector<Transition> list;
  for_each_knot([&](Index row, State at) {
    if (knots_.method() == InnerMethod::kLattice) {
      for_each_breakpoint(knots_, t_, at, inflow,
                          [&](const Breakpoint& point) { add_on_lattice(row, point, list); });
      return;
    }
    // The amount left limits the moves, but a multiplier does not: one entry serves them all.
    const bool by_amount = knots_.axis() == BudgetAxis::kAmounts;
    for (Index node = 0; node < (by_amount ? knots_.budget_nodes() : 1); ++node) {
      at.budget = left_at(node);
      for_each_breakpoint(knots_, t_, at, inflow, [&](const Breakpoint& point) {
        list.push_back(transition_of(row, node, point));
        if (!by_amount) list.back().repeats = static_cast<int>(knots_.budget_nodes());
      });
    }
  });
  return list;
}

Transition StockTransitions::transition_of(Index row, Index node, const Breakpoint& point) const {
  Transition each{.from = static_cast<int>(node * count_ + row),
                  .reward = point.segment->reward,
                  .price = point.segment->price,
                  .successors = 0,
                  .repeats = 1,
                  .from_step = static_cast<int>(count_),
                  .to_step = static_cast<int>(knots_.count(t_ + 1)),
                  .amount = point.amount,
                  .used = point.used,
                  .to = {},
                  .weights = {}};
  knots_.interpolate(t_ + 1, point.knot, knots_.locate_budget(t_ + 1, node, left_at(node) - point.used),
                     [&](Index to, double weight) {
                       each.to[each.successors] = static_cast<int>(to);
                       each.weights[each.successors++] = weight;
                     });
  return each;
}

// One entry serves every amount left that can afford the move.
void StockTransitions::add_on_lattice(Index row, const Breakpoint& point,
                                      std::vector<Transition>& list) const {
  const Index nodes = knots_.budget_nodes();
  const double steps =
      point.used > 0 ? point.used / knots_.budget_node(t_, std::min<Index>(1, nodes - 1)) : 0;
  if (!(steps < static_cast<double>(nodes) - 0.5)) return;
  const Index used = std::lround(steps);
  require(std::abs(steps - static_cast<double>(used)) < kOnLattice &&
              std::abs(point.knot.share - 0.5) > 0.5 - kOnLattice,
          "every move must end on the lattice");
  Transition each = transition_of(row, used, point);
  each.successors = std::min(each.successors, 1);
  each.to[0] = static_cast<int>(point.knot.row + std::lround(point.knot.share));
  each.weights[0] = 1;
  each.repeats = static_cast<int>(nodes - used);
  list.push_back(each);
}

Block StockTransitions::maximise(const Paths& paths, const Block& continuation) const {
  Block values = Block::Constant(rows(), kLanes, kNoValue);
  kernels().backward_transitions(list_.data(), std::ssize(list_), knots_.multipliers(paths.t),
                                 {paths.rewards.data(), continuation.data(), values.data()});
  // With a random inflow each path is taken by itself. So it is where a node has no move, which is reported.
  if (values.sum() < kForbidden / 2) {
    for_each_knot([&](Index row, State at) {
      for (int node = 0; node < knots_.budget_nodes(); ++node) {
        at.budget = left_at(node);
        for (Index lane = 0; lane < kLanes; ++lane) {
          values(node * count_ + row, lane) =
              best_at_multiplier(knots_, paths, continuation, lane, at, node).value;
        }
      }
    });
  }
  if (knots_.stock().renews(t_)) renew(paths.t, values, Lanes::Ones());
  if (t_ == 0) values.conservativeResize(1, kLanes);
  return values;
}

Lanes StockTransitions::action_gap(const Paths& paths, const Block& continuation,
                                   const Block& /*maxima*/) const {
  Lanes least = Lanes::Constant(kInfinity);
  if (knots_.stock().has_random_inflow()) return least;  // listing each path's transitions would not pay
  Block best = Block::Constant(rows(), kLanes, kNoValue);
  ActionValues<kLanes>(list_, 0, knots_.multipliers(paths.t), paths, Lanes::Ones(), continuation, best)
      .find_gap(best, least);
  return (least < -kForbidden / 2).select(least, kInfinity);
}

Softmax StockTransitions::soft_maximise(const Paths& paths, const Lanes& discount, const Block& continuation,
                                        double sigma) const {
  return knots_.stock().has_random_inflow() ? soft_maximise_by<1>(paths, discount, continuation, sigma)
                                            : soft_maximise_by<kLanes>(paths, discount, continuation, sigma);
}

template <Index kWidth>
Softmax StockTransitions::soft_maximise_by(const Paths& paths, const Lanes& discount,
                                           const Block& continuation, double sigma) const {
  std::vector<ActionValues<kWidth>> groups;
  Block values = Block::Constant(rows(), kLanes, kNoValue);
  for (Index lane = 0; lane < kLanes; lane += kWidth) {
    groups.emplace_back(kWidth == 1 ? listed(knots_.stock().random_inflow(paths, lane)) : list_, lane,
                        knots_.multipliers(paths.t), paths, discount, continuation, values);
  }
  require((values.array().colwise().minCoeff() > discount * (kForbidden / 2)).all(),
          "no action is allowed on a path, at some level");
  Block sums = Block::Zero(values.rows(), kLanes);
  for (auto& group : groups) group.exponentiate(values, sigma, sums);
  values.array() += sigma * sums.array().log();
  RowMatrix<int> nodes = knots_.stock().renews(t_) ? renew(paths.t, values, discount) : RowMatrix<int>();
  return {.values = values.topRows(t_ == 0 ? 1 : values.rows()),
          .flow = [groups = std::move(groups), sums = std::move(sums), nodes = std::move(nodes),
                   next_rows = continuation.rows()](const Block& mass) {
            Block gathered = nodes.size() > 0 ? Block::Zero(sums.rows(), kLanes) : mass;
            for (Index row = 0; row < mass.rows() && nodes.size() > 0; ++row) {
              const Index knot = row % nodes.rows();
              for (Index lane = 0; lane < kLanes; ++lane) {
                gathered(nodes(knot, lane) * nodes.rows() + knot, lane) += mass(row, lane);
              }
            }
            gathered.array() /= sums.array();
            Block next = Block::Zero(next_rows, kLanes);
            for (const auto& group : groups) group.pass(gathered, next);
            return next;
          }};
}

RowMatrix<int> StockTransitions::renew(Index t, Block& values, const Lanes& discount) const {
  const bool by_amount = knots_.axis() == BudgetAxis::kAmounts;
  const Index first = by_amount ? full_node() : 0;
  RowMatrix<int> chosen = RowMatrix<int>::Constant(count_, kLanes, static_cast<int>(first));
  Block least = Block::Constant(count_, kLanes, kInfinity);
  for (Index node = first; node < (by_amount ? first + 1 : knots_.budget_nodes()); ++node) {
    const Lanes refund = discount * knots_.multiplier(t, node) * knots_.stock().total(t);
    const Block value = values.middleRows(node * count_, count_).rowwise() + refund.matrix();
    chosen = (value.array() < least.array()).select(static_cast<int>(node), chosen.array());
    least = least.cwiseMin(value);
  }
  values = least.replicate(knots_.budget_nodes(), 1);
  return chosen;
}

Block StockTransitions::extend(Block sums, const Block& rewards) const {
  if (knots_.stock().renews(t_)) {
    Block most = Block::Constant(count_, kLanes, kNoValue);
    for (Index row = 0; row < sums.rows(); row += count_) most = most.cwiseMax(sums.middleRows(row, count_));
    sums.setConstant(rows(), kLanes, kNoValue);
    sums.middleRows(full_node() * count_, count_) = most;
  }
  Block next =
      Block::Constant(std::max<Index>(knots_.rows(t_ + 1), 1), kLanes, kNoValue);  // the end is one row
  kernels().forward_transitions(list_.data(), std::ssize(list_), {rewards.data(), sums.data(), next.data()});
  return next;
}

}  // namespace wtca
