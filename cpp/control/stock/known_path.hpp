// A stock on the one path that its problem's process takes from `start`. For a forecast, which has no shocks,
// that is the path of expected prices.
#pragma once

#include "control/stock/stock.hpp"

namespace wtca {

struct PlanBound {
  double value;
  bool is_exact;  // to within rounding
};

// An upper bound on what the best plan earns if there is no limit on its budget.
PlanBound bound_on_plans(const Problem& problem, const Stock& stock, const Eigen::VectorXd& start);

// A segment with its rewards on that path, in the money of stage 0.
struct PricedSegment {
  double stage, from_state, to_state;
  Band band;
  Line usage;
  double reward, price, inflow;
};

// Those whose conditions hold, of all stages.
std::vector<PricedSegment> priced_segments(const Problem& problem, const Stock& stock,
                                           const Eigen::VectorXd& start);

}  // namespace wtca
