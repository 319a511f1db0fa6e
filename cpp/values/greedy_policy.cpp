#include "values/greedy_policy.hpp"

#include <algorithm>
#include <cmath>

namespace wtca {
namespace {

constexpr Index kFirstDraws = 16;  // of a sequential test, whose rounds then grow fourfold

// A repeatable policy takes this many times the draws at stage 0: every path stands or falls by that
// decision.
constexpr Index kFirstStageFactor = 32;

// Three standard errors of a mean over n draws, of which the share `kept` was not knocked out. Besides the
// usual noise, a draw can lose the lane's whole value: those that were knocked out did, and half a draw more
// is allowed for what so few draws miss. The error of Sobol points falls as n^(-3/4) or faster.
Lanes half_width(const Block& continuation, const Lanes& kept, double deviation, double n) {
  Lanes size = Lanes::Zero();
  for (const auto& row : continuation.rowwise()) size = size.max(row.array().abs());
  const double variance = deviation * deviation * std::sqrt(kFirstDraws / n);
  return 3 * ((variance + size.square() * (1 - kept + 0.5 / n) / kept.max(1 / n)) / n).sqrt();
}

Block sampled_features(Epoch& epoch, Sampler& sampler, const Lanes& wanted) {
  const Inner& inner = epoch.draws.inner;
  const Index factor = inner.repeatable && epoch.paths.t == 0 ? kFirstStageFactor : 1;
  return sampler.mean(wanted, std::min(factor * inner.draws, Inner::kMaxDraws), inner.sampling,
                      epoch.draws.key[epoch.paths.t][Use::kPolicy], epoch.team);
}

}  // namespace

Choice GreedyPolicy::greedy(const Epoch& epoch, Block continuation) const {
  return {.decisions = space().choose(epoch.paths, continuation, epoch.states, kNoMove),
          .continuation = std::move(continuation)};
}

Block GreedyPolicy::continuation_from(const Epoch& epoch, const Block& expected) const {
  return continuation_values(space(), epoch.paths, values_.weights()[epoch.paths.t + 1], expected);
}

Block GreedyPolicy::continuation(Epoch& epoch, const Lanes& wanted) const {
  const Index t = epoch.paths.t;
  if (!values_.looks_ahead(t)) return Block::Zero(space().nodes(t + 1), kLanes);
  Expectation& expectation = epoch.expectation(values_.basis());
  if (const Block* exact = expectation.exact()) return continuation_from(epoch, *exact);
  if ((wanted == 0).all())
    return continuation_from(epoch, Block::Zero(values_.weights()[t + 1].cols(), kLanes));
  return continuation_from(epoch, sampled_features(epoch, expectation.sampler(), wanted));
}

Choice GreedyPolicy::decide(Epoch& epoch) const {
  const Paths& paths = epoch.paths;
  if (!values_.looks_ahead(paths.t) || epoch.expectation(values_.basis()).exact() != nullptr) {
    return greedy(epoch, continuation(epoch, paths.alive));
  }
  if (epoch.draws.deviation && paths.t > 0) return decide_sequentially(epoch, *epoch.draws.deviation);
  return greedy(epoch, continuation(epoch, space().undecided(paths, epoch.states)));
}

// Most choices are clear. So a few Sobol points settle every lane whose action gap exceeds the confidence
// half-width, and only the others get the full number of draws.
Choice GreedyPolicy::decide_sequentially(Epoch& epoch, double deviation) const {
  const Index t = epoch.paths.t;
  Sampler& sampler = epoch.expectation(values_.basis()).sampler();
  Lanes open = space().undecided(epoch.paths, epoch.states);
  Block phi = Block::Zero(values_.weights()[t + 1].cols(), kLanes);
  for (Index n = kFirstDraws; 4 * n <= epoch.draws.inner.draws && (open != 0).any(); n *= 4) {
    phi += sampler.mean(open, n, Sampling::kSobol, epoch.draws.key[t][Use::kPolicy][n], epoch.team);
    Choice choice = greedy(epoch, continuation_from(epoch, phi));
    const Lanes width = half_width(choice.continuation, phi.row(0), deviation, static_cast<double>(n));
    for (Index lane = 0; lane < kLanes; ++lane) {
      if (choice.decisions[lane].action_gap > width[lane]) open[lane] = 0;
    }
    if ((open == 0).all()) return choice;
    scale_lanes(phi, 1 - open);
  }
  if ((open != 0).any()) phi += sampled_features(epoch, sampler, open);
  return greedy(epoch, continuation_from(epoch, phi));
}

}  // namespace wtca
