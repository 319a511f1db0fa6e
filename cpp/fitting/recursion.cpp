#include "fitting/recursion.hpp"

#include "stock/stock_policy.hpp"

namespace wtca {
namespace {

Softmax back_through(const Stage& stage, const Block& rewards, const Block& ahead, double sigma) {
  if (sigma == 0) return {.values = stage.best(rewards, ahead), .flow = {}};
  Block p = stage.action_values(rewards, ahead);
  Block values = stage.soft_best(p, sigma);
  return {.values = std::move(values), .flow = [&stage, p = std::move(p)](const Block& mass) {
            Block next = Block::Zero(stage.next_states(), kLanes);
            for (Index m = 0; m < p.rows(); ++m) {
              const Move& move = stage.moves()[m];
              next.row(move.to) += mass.row(move.from).cwiseProduct(p.row(m));
            }
            return next;
          }};
}

// The offers of kWidth lanes, and a row of numbers for each time that one is made.
template <Index kWidth>
class Offers {
 public:
  Offers(std::vector<Offer> offers, Index first) : offers_(std::move(offers)), first_(first) {}

  // Raises `best` to each Q, and keeps them.
  void value(const Paths& paths, const Lanes& worth, const Block& ahead, Block& best) {
    Index count = 0;
    for (const Offer& offer : offers_) count += offer.repeats;
    numbers_.resize(count * kWidth);
    for_each(numbers_, [&](const Offer& o, Index out, Index shift, auto q) {
      q = part(worth, 0) * (part(paths.rewards, o.reward) - o.amount * part(paths.rewards, o.price) - o.toll);
      for (int k = 0; k < o.terms; ++k) q += o.weights[k] * part(ahead, o.rows[k] + shift);
      part(best, out) = part(best, out).max(q);
    });
  }

  // Keeps exp((Q - best) / sigma) instead, and adds those to `sums`.
  void weigh(const Block& best, double sigma, Block& sums) {
    for_each(numbers_,
             [&](const Offer&, Index out, Index, auto q) { q = (q - part(best, out)) * (1 / sigma); });
    numbers_.resize(padded(std::ssize(numbers_)));
    kernels().exp(numbers_.data(), std::ssize(numbers_));
    for_each(numbers_, [&](const Offer&, Index out, Index, const auto& p) { part(sums, out) += p; });
  }

  void pass(const Block& mass, Block& next) const {
    for_each(numbers_, [&](const Offer& o, Index out, Index shift, const auto& p) {
      for (int k = 0; k < o.terms; ++k) part(next, o.rows[k] + shift) += o.weights[k] * p * part(mass, out);
    });
  }

 private:
  using Row = Eigen::Array<double, 1, kWidth>;

  auto part(auto& block, Index row) const { return Row::Map(block.data() + row * kLanes + first_); }

  void for_each(auto& numbers, const auto& visit) const {
    auto* at = numbers.data();
    for (const Offer& o : offers_) {
      for (Index i = 0; i < o.repeats; ++i, at += kWidth)
        visit(o, o.out + i * o.out_step, i * o.row_step, Row::Map(at));
    }
  }

  std::vector<Offer> offers_;
  Index first_;
  std::vector<double> numbers_;
};

template <Index kWidth>
Softmax back_through(const Bellman& bellman, const Paths& paths, const Lanes& worth, const Block& ahead,
                     double sigma) {
  const Stock& stock = bellman.knots().stock();
  std::vector<Offers<kWidth>> groups;
  Block values = Block::Constant(bellman.rows(), kLanes, kNone);
  for (Index lane = 0; lane < kLanes; lane += kWidth) {
    groups
        .emplace_back(
            kWidth == 1 ? bellman.offers_with(paths.rewards(stock.inflow_row(), lane)) : bellman.offers(),
            lane)
        .value(paths, worth, ahead, values);
  }
  require((values.array().colwise().minCoeff() > worth * (kBarred / 2)).all(),
          "no action is allowed on a path, at some level");
  Block sums = Block::Zero(values.rows(), kLanes);
  if (sigma > 0) {
    for (auto& group : groups) group.weigh(values, sigma, sums);
    values.array() += sigma * sums.array().log();
  }
  RowMatrix<int> layers = stock.renews(paths.t) ? bellman.renew(values, worth) : RowMatrix<int>();
  return {.values = values.topRows(paths.t == 0 ? 1 : values.rows()),
          .flow = [groups = std::move(groups), sums = std::move(sums), layers = std::move(layers),
                   rows = ahead.rows()](const Block& mass) {
            Block gathered = layers.size() > 0 ? Block::Zero(sums.rows(), kLanes) : mass;
            for (Index row = 0; row < mass.rows() && layers.size() > 0; ++row) {
              const Index knot = row % layers.rows();
              for (Index lane = 0; lane < kLanes; ++lane) {
                gathered(layers(knot, lane) * layers.rows() + knot, lane) += mass(row, lane);
              }
            }
            gathered.array() /= sums.array();
            Block next = Block::Zero(rows, kLanes);
            for (const auto& group : groups) group.pass(gathered, next);
            return next;
          }};
}

}  // namespace

Recursion::Recursion(std::shared_ptr<const Basis> basis, std::shared_ptr<const Knots> knots)
    : basis_(std::move(basis)), knots_(std::move(knots)) {
  if (!knots_) return;
  check_stock(problem(), knots_->stock());
  for (Index t = 0; t < problem().horizon(); ++t) bellmans_.emplace_back(*knots_, t);
}

Index Recursion::states(Index t) const {
  if (knots_) return t == 0 ? 1 : knots_->rows(t);
  return t == 0 ? problem().stage(0).states() : problem().stage(t - 1).next_states();
}

Index Recursion::valued(Index t) const {
  return knots_ ? knots_->rows(t) : t < problem().horizon() ? problem().stage(t).valued() : 0;
}

void Recursion::check(const Weights& beta) const {
  require(std::ssize(beta) == problem().horizon(), "weights are needed for every stage");
  for (Index t = 0; t < std::ssize(beta); ++t) check_weights(*basis_, t, valued(t), beta[t]);
}

Softmax Recursion::back(const Paths& paths, const Lanes& worth, const Block& ahead, double sigma) const {
  if (!knots_) return back_through(problem().stage(paths.t), scaled(paths.rewards, worth), ahead, sigma);
  return knots_->stock().inflow_row() < 0
             ? back_through<kLanes>(bellmans_[paths.t], paths, worth, ahead, sigma)
             : back_through<1>(bellmans_[paths.t], paths, worth, ahead, sigma);
}

}  // namespace wtca
