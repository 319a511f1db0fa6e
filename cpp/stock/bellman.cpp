#include "stock/bellman.hpp"

#include <cmath>

namespace wtca {
namespace {

constexpr double kOnLattice = 1e-6;  // of a step

}  // namespace

Bellman::Bellman(const Knots& knots, Index t) : knots_(knots), t_(t), count_(t == 0 ? 1 : knots.count(t)) {
  if (knots.stock().inflow_row() < 0) offers_ = offers_with(0);
}

template <class Visit>
void Bellman::for_each_knot(const Visit& visit) const {
  if (t_ == 0) return visit(0, Position{0, knots_.stock().initial(), kUnlimited});
  for (int state = 0; state < knots_.stock().states(t_); ++state) {
    Index row = knots_.first_row(t_, state);
    for (const double level : knots_.levels(t_, state)) visit(row++, Position{state, level, kUnlimited});
  }
}

double Bellman::left_in(Index layer) const {
  const Stock& stock = knots_.stock();
  return knots_.priced() ? kUnlimited : stock.renews(t_) ? stock.total(t_) : knots_.layer(t_, layer);
}

Index Bellman::full_layer() const {
  const Between place = knots_.layer_of(t_, 0, knots_.stock().total(t_));
  return place.row + (place.share > 1 - kOnLattice ? 1 : 0);
}

std::vector<Offer> Bellman::offers_with(double inflow) const {
  std::vector<Offer> offers;
  offers.reserve(8 * (knots_.lattice() ? count_ : rows()));
  for_each_knot([&](Index row, Position at) {
    if (knots_.lattice() || knots_.priced()) {
      return for_each_stop(knots_, t_, at, inflow, [&](const Stop& stop) {
        if (knots_.lattice()) return add_to_lattice(row, stop, offers);
        for (Index layer = 0; layer < knots_.layers(); ++layer) offers.push_back(offer_of(row, layer, stop));
      });
    }
    for (Index layer = 0; layer < knots_.layers(); ++layer) {
      at.left = left_in(layer);
      for_each_stop(knots_, t_, at, inflow,
                    [&](const Stop& stop) { offers.push_back(offer_of(row, layer, stop)); });
    }
  });
  return offers;
}

Offer Bellman::offer_of(Index row, Index layer, const Stop& stop) const {
  Offer offer{};
  offer.out = static_cast<int>(layer * count_ + row);
  offer.reward = stop.leg->move.reward;
  offer.price = stop.leg->price;
  offer.repeats = 1;
  offer.amount = stop.amount;
  offer.toll = knots_.price(t_, layer) * stop.used;
  knots_.blend(t_ + 1, stop.knot, knots_.layer_of(t_ + 1, layer, left_in(layer) - stop.used),
               [&](Index i, double weight) {
                 offer.rows[offer.terms] = static_cast<int>(i);
                 offer.weights[offer.terms++] = weight;
               });
  return offer;
}

// One offer serves every layer that can afford the move.
void Bellman::add_to_lattice(Index row, const Stop& stop, std::vector<Offer>& offers) const {
  const double steps =
      stop.used > 0 ? stop.used / knots_.layer(t_, std::min<Index>(1, knots_.layers() - 1)) : 0;
  if (!(steps < static_cast<double>(knots_.layers()) - 0.5)) return;
  const Index used = std::lround(steps);
  require(std::abs(steps - static_cast<double>(used)) < kOnLattice &&
              std::abs(stop.knot.share - 0.5) > 0.5 - kOnLattice,
          "every move must end on the lattice");
  Offer offer = offer_of(row, used, stop);
  offer.terms = std::min(offer.terms, 1);
  offer.rows[0] = static_cast<int>(stop.knot.row + std::lround(stop.knot.share));
  offer.weights[0] = 1;
  offer.repeats = static_cast<int>(knots_.layers() - used);
  offer.out_step = static_cast<int>(count_);
  offer.row_step = static_cast<int>(knots_.count(t_ + 1));
  offers.push_back(offer);
}

Block Bellman::operator()(const Paths& paths, const Greedy& greedy) const {
  Block values = Block::Constant(rows(), kLanes, kNone);
  kernels().best_offers(offers_.data(), std::ssize(offers_), paths.rewards.data(),
                        greedy.ahead().values().data(), values.data());
  // What is still without a value needs a look at each path, which also reports one that has no move.
  if (values.size() > 0 && values.minCoeff() < kBarred / 2) {
    for_each_knot([&](Index row, Position at) {
      for (Index layer = 0; layer < knots_.layers(); ++layer) {
        at.left = left_in(layer);
        for (Index lane = 0; lane < kLanes; ++lane) {
          values(layer * count_ + row, lane) = greedy.best_in(layer, at, lane).value;
        }
      }
    });
  }
  if (knots_.stock().renews(t_)) renew(values, Lanes::Ones());
  return values;
}

RowMatrix<int> Bellman::renew(Block& values, const Lanes& worth) const {
  const Index first = knots_.priced() ? 0 : full_layer();
  RowMatrix<int> chosen = RowMatrix<int>::Constant(count_, kLanes, static_cast<int>(first));
  Block least = Block::Constant(count_, kLanes, kUnlimited);
  for (Index layer = first; layer < (knots_.priced() ? knots_.layers() : first + 1); ++layer) {
    const Lanes refund = worth * knots_.price(t_, layer) * knots_.stock().total(t_);
    const Block value = values.middleRows(layer * count_, count_).rowwise() + refund.matrix();
    chosen = (value.array() < least.array()).select(static_cast<int>(layer), chosen.array());
    least = least.cwiseMin(value);
  }
  values = least.replicate(knots_.layers(), 1);
  return chosen;
}

Block Bellman::extend(Block best, const Block& rewards) const {
  if (knots_.stock().renews(t_)) {
    Block most = Block::Constant(count_, kLanes, kNone);
    for (Index row = 0; row < best.rows(); row += count_) most = most.cwiseMax(best.middleRows(row, count_));
    best.setConstant(rows(), kLanes, kNone);
    best.middleRows(full_layer() * count_, count_) = most;
  }
  std::vector<Offer> reversed = offers_;
  for (Offer& offer : reversed) {
    if (offer.terms == 0) offer.rows[0] = offer.row_step = 0;  // the end is one row
    offer.terms = 1;
    std::swap(offer.out, offer.rows[0]);
    std::swap(offer.out_step, offer.row_step);
  }
  Block next = Block::Constant(std::max<Index>(knots_.rows(t_ + 1), 1), kLanes, kNone);
  kernels().best_offers(reversed.data(), std::ssize(reversed), rewards.data(), best.data(), next.data());
  return next;
}

}  // namespace wtca
