// Plans on expected prices. The intrinsic value is that of the best fixed plan on today's. The rolling
// intrinsic policy plans anew at every stage, and takes the first move of each plan.
//
// `forecast` is the problem again, on a process with no shocks whose signals are those of the expected
// prices. `enter` gives that process's state from the market's.
#pragma once

#include "core/evaluator.hpp"

namespace wtca {

// Refuses a forecast that is not of that problem.
void check_alike(const Problem& problem, const Problem& forecast);

// Stage now.t as it is, and each later one as it is expected then.
std::vector<Paths> expected_from(const Problem& forecast, const Program& enter, const Paths& now);

double intrinsic_value(const Problem& problem, const Problem& forecast, const Program& enter);

// On the paths that `evaluate` takes with the same grouping and key. A column for each path: its
// discounted profit, and its hedged profit,
//
//     sum_t gamma^t (the new plan's value - the last plan's value, both on stage t's expected prices).
//
// The two have the same mean if rewards are linear in prices, the expected prices are exact and nothing
// knocks out: a fixed plan's value is then a martingale. The second has far less variance.
Matrix rolling_intrinsic(const Problem& problem, const Problem& forecast, const Program& enter,
                         const Grouping& grouping, Key key, Team& team);

}  // namespace wtca
