#include "core/tilt.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

namespace wtca {
namespace {

constexpr Index kPilotBlocks = 8;
constexpr Index kCommon = 8;  // of the pilot's paths: an event that more of them meet is not rare
constexpr Index kMostDrifts = 256;
constexpr Index kMostSpans = 8;
constexpr double kWide = 3;   // times the usual shocks: further than a fit or an evaluation goes
constexpr int kFarthest = 8;  // standard deviations
constexpr Index kRefinements = 40;
constexpr double kNegligible = 6;  // in the logarithm of an event's share of the value
constexpr double kOneEvent = 1.5;  // standard deviations: finds that are nearer are one event
constexpr double kNothing = -std::numeric_limits<double>::infinity();

// The most that each path can earn, with shocks(t) in the step from stage t.
template <class Shocks>
Lanes hindsight(const Problem& problem, Team& team, const Shocks& shocks) {
  Paths now = problem.start(kLanes);
  Block best = Block::Zero(1, kLanes);
  Lanes discount = Lanes::Ones();
  for (Index t = 0;; ++t) {
    team.check();
    best = problem.stage(t).extend(best, scaled(now.rewards, discount));
    discount *= now.discount;
    if (t + 1 == problem.horizon() || !now.any_alive()) return best.colwise().maxCoeff();
    now = problem.at(t + 1, problem.process().step(t, now.w, shocks(t)), now.alive);
  }
}

// A path whose shocks are point / sqrt(steps) in each of the first steps, and 0 after them. Its score,
// log |gain| - |point|^2 / 2, is about the logarithm of what the paths near it add to the value (Glasserman,
// Heidelberger and Shahabuddin, 1999).
struct Find {
  double score = kNothing;
  Eigen::VectorXd point;
  Index steps = 1;

  // Whether paths around a better find come here often enough. The less it adds, the further it may lie.
  [[nodiscard]] bool is_near(const Find& better) const {
    const double overlap = static_cast<double>(std::min(steps, better.steps)) /
                           std::sqrt(static_cast<double>(steps) * static_cast<double>(better.steps));
    const double square =
        point.squaredNorm() + better.point.squaredNorm() - 2 * overlap * point.dot(better.point);
    return square < std::min(kOneEvent * kOneEvent + 4 * (better.score - score), 4 * kOneEvent * kOneEvent);
  }
};

class Search {
 public:
  Search(const Problem& problem, Team& team)
      : problem_(problem),
        team_(team),
        shocks_(problem.process().shocks()),
        usual_(steady(Block::Zero(shocks_, kLanes), 1)[0]) {}

  [[nodiscard]] double usual() const { return usual_; }

  [[nodiscard]] bool is_rare() const {
    Index met = 0;
    for (Index b = 0; b < kPilotBlocks && met < kCommon; ++b) {
      met += (gains(hindsight(problem_, team_, [&](Index t) { return pilot(b, t); })) > 0).count();
    }
    return met < kCommon;
  }

  [[nodiscard]] std::vector<Drift> drifts() const {
    const std::vector<Index> steps = spans();
    const Index sets = 2 * parts_of(std::min(1 + shocks_, kMostDrifts), kLanes);
    std::vector<Find> finds(std::ssize(steps) * sets * kLanes);
    team_.for_each(std::ssize(steps) * sets, [&](Index i) {
      const double sign = i % 2 == 0 ? -1 : 1;
      explore(sign * directions(i % sets / 2), steps[i / sets], &finds[i * kLanes]);
    });
    std::vector<std::size_t> order(finds.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::sort(order, {}, [&](std::size_t i) { return std::pair(-finds[i].score, i); });
    std::vector<Find> kept;
    std::vector<Drift> drifts;
    for (const std::size_t i : order) {
      const Find& find = finds[i];
      if (find.score <= finds[order[0]].score - kNegligible || std::ssize(kept) == kMostDrifts) break;
      if (std::ranges::any_of(kept, [&](const Find& other) { return find.is_near(other); })) continue;
      kept.push_back(find);
      drifts.push_back(
          {.theta = find.point / std::sqrt(static_cast<double>(find.steps)), .steps = find.steps});
    }
    return drifts;
  }

  // Throws if the problem is not defined wherever tilted paths may go.
  void check(const Tilt& tilt) const {
    for (Index b = 0; b < std::max(kPilotBlocks, parts_of(tilt.slots(), kLanes)); ++b) {
      hindsight(problem_, team_, [&](Index t) { return tilt.applied(kWide * pilot(b, t), t, b * kLanes); });
    }
  }

 private:
  [[nodiscard]] Block pilot(Index b, Index t) const { return key_[Use::kStep][b][t].normals(shocks_); }

  // From all the steps down to the first alone, for events that come early.
  [[nodiscard]] std::vector<Index> spans() const {
    const auto all = static_cast<double>(problem_.horizon() - 1);
    const double ratio = std::max(2.0, std::pow(all, 1.0 / (kMostSpans - 1)));
    std::vector<Index> steps{problem_.horizon() - 1};
    while (steps.back() > 1)
      steps.push_back(std::max(std::lround(static_cast<double>(steps.back()) / ratio), 1L));
    return steps;
  }

  [[nodiscard]] Lanes steady(const Block& points, Index steps) const {
    const double each = 1 / std::sqrt(static_cast<double>(steps));
    return hindsight(problem_, team_, [&](Index t) { return Block((t < steps ? each : 0) * points); });
  }

  [[nodiscard]] Lanes gains(const Lanes& values) const {
    return ((values - usual_).abs() - 1e-12 * std::abs(usual_)).max(0.0);
  }

  // A set of these: all shocks together, each one alone, and then random mixtures.
  [[nodiscard]] Block directions(Index set) const {
    Block units = key_[Use::kPolicy][set].normals(shocks_);
    for (Index lane = 0, axis = set * kLanes - 1; lane < kLanes && axis < shocks_; ++lane, ++axis) {
      units.col(lane).setConstant(axis < 0 ? 1 : 0);
      if (axis >= 0) units(axis, lane) = 1;
    }
    return scaled(units, (units.colwise().norm().array() + 1e-30).inverse());
  }

  // Outward along each direction, and then by random steps from the best point on it.
  void explore(const Block& units, Index steps, Find* finds) const {
    Block best = units;
    Lanes scores = Lanes::Constant(kNothing);
    const auto keep_better = [&](const Block& points) {
      const Lanes tried = scored(points, steps);
      for (Index lane = 0; lane < kLanes; ++lane) {
        if (tried[lane] > scores[lane]) best.col(lane) = points.col(lane);
      }
      scores = scores.max(tried);
    };
    for (int radius = 2; radius <= kFarthest; ++radius) keep_better(radius * units);
    for (Index round = 0; round < kRefinements && scores.maxCoeff() > kNothing; ++round) {
      const double reach = std::pow(0.95, round) / std::sqrt(static_cast<double>(shocks_));
      keep_better(best + reach * key_[Use::kChoice][round].normals(shocks_));
    }
    for (Index lane = 0; lane < kLanes; ++lane) {
      finds[lane] = {.score = scores[lane], .point = best.col(lane), .steps = steps};
    }
  }

  [[nodiscard]] Lanes scored(const Block& points, Index steps) const {
    try {
      return gains(steady(points, steps)).log() - points.colwise().squaredNorm().array() / 2;
    } catch (const std::invalid_argument&) {
      return Lanes::Constant(kNothing);  // the problem is not defined so far out
    }
  }

  const Problem& problem_;
  Team& team_;
  Index shocks_;
  double usual_;
  Key key_{0, Purpose::kPilot};
};

}  // namespace

Tilt::Tilt(const Problem& problem, Team& team) {
  if (problem.horizon() < 2 || problem.process().shocks() == 0) return;
  for (Index t = 0; t < problem.horizon(); ++t) {
    if (problem.process().jump_chance(t) > 0) return;
  }
  try {
    const Search search(problem, team);
    usual_ = search.usual();
    if (search.is_rare()) drifts_ = search.drifts();
    if (is_active()) search.check(*this);
  } catch (const std::invalid_argument&) {
    drifts_.clear();  // plain paths may never get there, and will report it if they do
  }
}

bool Tilt::is_abrupt(Index t) const {
  return std::ranges::any_of(drifts_,
                             [&](const Drift& each) { return t < each.steps && each.theta.norm() > 2; });
}

Block Tilt::applied(Block shocks, Index t, Index slot) const {
  if (!is_active()) return shocks;
  require(drifts_[0].theta.size() == shocks.rows(), "a tilt must be for the problem's own shocks");
  for (Index lane = 0; lane < kLanes; ++lane, ++slot) {
    if (slot % 4 == 0) continue;
    const Drift& drift = drifts_[(slot - slot / 4 - 1) % drifts()];
    if (t < drift.steps) shocks.col(lane) += drift.theta;
  }
  return shocks;
}

Block Tilt::evidence(const Block& shocks, Index t) const {
  Block terms = Block::Zero(drifts(), kLanes);
  for (Index k = 0; k < drifts(); ++k) {
    const auto& [theta, steps] = drifts_[k];
    if (t < steps) terms.row(k) = theta.transpose().lazyProduct(shocks).array() - theta.squaredNorm() / 2;
  }
  return terms;
}

Lanes Tilt::weights(const Block& evidence) {
  return 4 / (1 + 3 * evidence.array().min(700.0).exp().colwise().mean());
}

}  // namespace wtca
