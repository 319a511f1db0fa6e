#include "core/tilt.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace wtca {
namespace {

constexpr Index kPilotBlocks = 8;
constexpr Index kCommon = 8;  // of the pilot's paths: an event that more of them meet is not rare
constexpr Index kAxes = 31;   // are tried, each both ways
constexpr int kFarthest = 8;  // standard deviations
constexpr Index kRefinements = 40;
constexpr double kNegligible = 6;  // in the logarithm of an event's share of the value
constexpr double kApart = 1.5;     // standard deviations: finds that are nearer are one event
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

struct Find {
  double score;
  Eigen::VectorXd point;
};

// A search among paths whose shocks are the same at every step. A point u stands for the shocks u / sqrt(n),
// and scores log |gain| - |u|^2 / 2: about the logarithm of what the paths near it add to the value
// (Glasserman, Heidelberger and Shahabuddin, 1999).
class Search {
 public:
  Search(const Problem& problem, Team& team)
      : problem_(problem),
        team_(team),
        shocks_(problem.process().shocks()),
        usual_(steady(Block::Zero(shocks_, kLanes))[0]) {}

  [[nodiscard]] double usual() const { return usual_; }

  [[nodiscard]] bool is_rare() const {
    Index met = 0;
    for (Index b = 0; b < kPilotBlocks && met < kCommon; ++b) {
      const auto shocks = [&](Index t) { return key_[Use::kStep][b][t].normals(shocks_); };
      met += (gains(hindsight(problem_, team_, shocks)) > 0).count();
    }
    return met < kCommon;
  }

  // The drifts, or no rows if nothing is found.
  [[nodiscard]] Block drifts() {
    std::vector<Find> finds;
    for (const double sign : {-1.0, 1.0}) explore(sign * directions(), finds);
    std::ranges::stable_sort(finds, std::greater{}, &Find::score);
    std::vector<Eigen::VectorXd> kept;
    for (const Find& find : finds) {
      const auto is_near = [&](const Eigen::VectorXd& other) { return (other - find.point).norm() < kApart; };
      if (find.score > finds[0].score - kNegligible && std::ranges::none_of(kept, is_near))
        kept.push_back(find.point);
    }
    if (kept.empty()) return {};
    Block drifts = Block::Zero(shocks_, kLanes);
    for (Index lane = 0, i = 0; lane < kLanes; ++lane) {
      if (lane % 4 != 0) drifts.col(lane) = per_step() * kept[i++ % std::ssize(kept)];
    }
    return drifts;
  }

 private:
  [[nodiscard]] double per_step() const { return 1 / std::sqrt(static_cast<double>(problem_.horizon() - 1)); }

  [[nodiscard]] Lanes steady(const Block& points) const {
    return hindsight(problem_, team_, [&](Index /*t*/) { return Block(per_step() * points); });
  }

  [[nodiscard]] Lanes gains(const Lanes& values) const {
    return ((values - usual_).abs() - 1e-12 * std::abs(usual_)).max(0.0);
  }

  // All shocks together, each of the first alone, and random mixtures.
  [[nodiscard]] Block directions() const {
    Block units = key_[Use::kPolicy].normals(shocks_);
    units.col(0).setOnes();
    for (Index i = 0; i < std::min(shocks_, kAxes); ++i) units.col(1 + i) = Eigen::VectorXd::Unit(shocks_, i);
    return scaled(units, (units.colwise().norm().array() + 1e-30).inverse());
  }

  // Outward along each direction, and then by random steps from the best point on it.
  void explore(const Block& units, std::vector<Find>& finds) {
    points_ = units;
    scores_ = kNothing;
    for (int radius = 2; radius <= kFarthest; ++radius) keep_better(radius * units);
    for (Index round = 0; round < kRefinements && scores_.maxCoeff() > kNothing; ++round) {
      const double reach = std::pow(0.95, round) / std::sqrt(static_cast<double>(shocks_));
      keep_better(points_ + reach * key_[Use::kChoice][round].normals(shocks_));
    }
    for (Index lane = 0; lane < kLanes; ++lane)
      finds.push_back({.score = scores_[lane], .point = points_.col(lane)});
  }

  void keep_better(const Block& points) {
    Lanes scores;
    try {
      scores = gains(steady(points)).log() - points.colwise().squaredNorm().array() / 2;
    } catch (const std::invalid_argument&) {
      return;  // the problem is not defined so far out
    }
    for (Index lane = 0; lane < kLanes; ++lane) {
      if (scores[lane] > scores_[lane]) points_.col(lane) = points.col(lane);
    }
    scores_ = scores_.max(scores);
  }

  const Problem& problem_;
  Team& team_;
  Index shocks_;
  double usual_;
  Key key_{0, Purpose::kPilot};
  Block points_;
  Lanes scores_ = Lanes::Constant(kNothing);
};

}  // namespace

Tilt::Tilt(const Problem& problem, Team& team) {
  if (problem.horizon() < 2 || problem.process().shocks() == 0) return;
  try {
    Search search(problem, team);
    usual_ = search.usual();
    if (search.is_rare()) drifts_ = search.drifts();
  } catch (
      const std::invalid_argument&) {  // NOLINT(bugprone-empty-catch): the fit's own paths will report it
  }
}

Block Tilt::applied(Block shocks) const {
  require(!is_active() || drifts_.rows() == shocks.rows(), "a tilt must be for the problem's own shocks");
  if (is_active()) shocks += drifts_;
  return shocks;
}

Lanes Tilt::weights(const Block& sums, const Lanes& steps, Index count) const {
  Lanes density = Lanes::Zero();
  for (Index j = 0; j < count; ++j) {
    const Lanes along = (drifts_.col(j).transpose() * sums).array();
    density += (along - steps * (drifts_.col(j).squaredNorm() / 2)).min(700.0).exp();
  }
  return static_cast<double>(count) / density;
}

}  // namespace wtca
