#include "stock/bellman.hpp"

namespace wtca {

template <class Visit>
void Bellman::for_each_row(const Visit& visit) const {
  const Stock& stock = knots_.stock();
  for (int state = 0; state < stock.states(t_); ++state) {
    Index row = knots_.first_row(t_, state);
    for (const double level : knots_.levels(t_, state)) {
      for (Index layer = 0; layer < knots_.layers(); ++layer) {
        const double left = stock.renews(t_) ? stock.total(t_) : knots_.layer(t_, layer);
        visit(layer * knots_.count(t_) + row, layer,
              Position{state, level, knots_.priced() ? kUnlimited : left});
      }
      ++row;
    }
  }
}

Bellman::Bellman(const Knots& knots, Index t) : knots_(knots), t_(t) {
  if (knots.stock().inflow_row() >= 0) return;
  std::vector<Stop> stops;
  offers_.reserve(8 * knots.layers() * knots.count(t));
  for_each_row([&](Index row, Index layer, const Position& at) {
    if (layer == 0 || !knots.priced()) {
      stops.clear();
      for_each_stop(knots, t, at, 0, [&](const Stop& stop) { stops.push_back(stop); });
    }
    for (const Stop& stop : stops) {
      Offer offer{.out = static_cast<int>(row),
                  .reward = stop.leg->move.reward,
                  .price = stop.leg->price,
                  .terms = 0,
                  .amount = stop.amount,
                  .toll = knots.price(t, layer) * stop.used,
                  .rows = {},
                  .weights = {}};
      knots.blend(t + 1, stop.knot, knots.layer_of(t + 1, layer, at.left - stop.used),
                  [&](Index i, double weight) {
                    offer.rows[offer.terms] = static_cast<int>(i);
                    offer.weights[offer.terms++] = weight;
                  });
      offers_.push_back(offer);
    }
  });
}

Block Bellman::operator()(const Paths& paths, const Greedy& greedy) const {
  Block values = Block::Constant(knots_.layers() * knots_.count(t_), kLanes, kNone);
  kernels().best_offers(offers_.data(), std::ssize(offers_), paths.rewards.data(),
                        greedy.ahead().values().data(), values.data());
  // What is still without a value needs a look at each path, which also reports one that has no move.
  if (values.size() > 0 && values.minCoeff() < kBarred / 2) {
    for_each_row([&](Index row, Index layer, const Position& at) {
      for (Index lane = 0; lane < kLanes; ++lane) values(row, lane) = greedy.best_in(layer, at, lane).value;
    });
  }
  if (knots_.stock().renews(t_)) renew(values);
  return values;
}

// A period starts with its whole budget, so every layer has the same value: the least over the prices.
void Bellman::renew(Block& values) const {
  const Index count = knots_.count(t_);
  Block least = Block::Constant(count, kLanes, kUnlimited);
  for (Index layer = 0; layer < knots_.layers(); ++layer) {
    const double worth = knots_.price(t_, layer) * knots_.stock().total(t_);
    least = least.array().min(values.middleRows(layer * count, count).array() + worth);
  }
  values = least.replicate(knots_.layers(), 1);
}

}  // namespace wtca
