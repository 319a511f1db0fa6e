#include "bindings/bindings.hpp"
#include "control/finite/finite_space.hpp"
#include "control/stock/known_path.hpp"
#include "control/stock/stock_space.hpp"
#include "control/table.hpp"

namespace wtca {
namespace {

// Stages stay in the core: a long horizon has too many to pass back and forth.
struct StageList {
  Stages stages;
};

template <class T>
Eigen::Vector<T, Eigen::Dynamic> as_array(const std::vector<T>& values) {
  return Eigen::Vector<T, Eigen::Dynamic>::Map(values.data(), std::ssize(values));
}

template <class Function>
Eigen::Vector<Index, Eigen::Dynamic> by_stage(Index horizon, const Function& function) {
  return Eigen::Vector<Index, Eigen::Dynamic>::NullaryExpr(horizon, function);
}

// The rows of a table as structures of that many numbers.
template <class Row>
std::vector<Row> rows_of(const Matrix& table) {
  require(table.cols() * sizeof(double) == sizeof(Row) && table.allFinite(),
          "a stock's terms must be finite");
  std::vector<Row> rows(table.rows());
  std::memcpy(static_cast<void*>(rows.data()), table.data(), rows.size() * sizeof(Row));
  return rows;
}

void bind_table(py::module_& module) {
  using Places = Eigen::VectorXi;
  py::class_<Rewards>(module, "Rewards").def(py::init<Matrix, Places, Matrix>());
  py::class_<Table>(module, "Table")
      .def(py::init<Index, int, Places, Places, Places, Places, Flags, Rewards, Places, Places, int>(),
           "states"_a, "initial"_a, "source"_a, "target"_a, "reward"_a, "window"_a, "windows"_a, "rewards"_a,
           "conditions"_a, "price"_a, "inflow"_a)
      .def("reachable", &reachable, ReleaseGil())
      .def("feasible_stages", [](const Table& table, const Flags& reached) {
        return StageList{feasible_stages(table, reached)};
      });
  py::class_<Stage, std::shared_ptr<Stage>>(module, "Stage")
      .def_property_readonly("valued", &Stage::valued)
      .def_property_readonly("next_states", &Stage::next_states)
      .def_property_readonly("coefficients", &Stage::coefficients)
      .def_property_readonly("states", [](const Stage& stage) { return as_array(stage.data().states); })
      .def_property_readonly("rows", [](const Stage& stage) { return as_array(stage.data().rows); })
      .def_property_readonly("moves", [](const Stage& stage) {
        return RowMatrix<int>(RowMatrix<int>::Map(&stage.moves()[0].from, std::ssize(stage.moves()), 3));
      });
  py::class_<StageList>(module, "Stages")
      .def("__len__", [](const StageList& list) { return list.stages.size(); })
      .def("__getitem__", [](const StageList& list, Index t) { return list.stages.at(t); })
      .def("distinct",
           [](StageList list) {
             list.stages.erase(std::ranges::unique(list.stages).begin(), list.stages.end());
             return list.stages;
           })
      .def("signal_coefficients",
           [](const StageList& list) {
             std::vector<double> rows;
             for (Index t = 0; t < std::ssize(list.stages); ++t) {
               const Matrix& own = list.stages[t]->coefficients();
               if (t == 0 || list.stages[t] != list.stages[t - 1])
                 rows.insert(rows.end(), own.data(), own.data() + own.size());
             }
             const Index columns = list.stages[0]->coefficients().cols();
             return Matrix(
                 Matrix::Map(rows.data(), std::ssize(rows) / columns, columns).rightCols(columns - 1));
           })
      .def("size",
           [](const StageList& list) {
             Index size = 0;
             for (const auto& stage : list.stages) size += stage->states() + stage->coefficients().rows();
             return size;
           })
      .def("state_counts",
           [](const StageList& list) {
             return by_stage(std::ssize(list.stages), [&](Index t) { return list.stages[t]->states(); });
           })
      .def("with_first_move", [](StageList list, int move) {
        list.stages[0] = std::make_shared<Stage>(list.stages[0]->with_only(move));
        return list;
      });
  py::class_<Problem, std::shared_ptr<Problem>>(module, "Problem")
      .def(py::init([](std::shared_ptr<const Process> process, const StageList& list, Program signals,
                       bool knocks_out, Eigen::VectorXd discounts, bool by_path) {
        return Problem(std::move(process), list.stages, std::move(signals), knocks_out,
                       {std::move(discounts), by_path});
      }));
}

void bind_stock(py::module_& module) {
  py::class_<Stock, std::shared_ptr<Stock>>(module, "Stock")
      .def(py::init([](const StageList& list, double initial, const Matrix& terms, bool overflow,
                       const Matrix& bands, RowMatrix<int> spans, Eigen::VectorXi limits, const Matrix& usage,
                       bool named_by_amount) {
             return Stock(list.stages,
                          {initial, rows_of<StockStage>(terms), overflow, rows_of<Band>(bands),
                           std::move(spans), std::move(limits), rows_of<Line>(usage), named_by_amount});
           }),
           "stages"_a, "initial"_a, "terms"_a, "overflow"_a, "bands"_a, "spans"_a, "limits"_a, "usage"_a,
           "named_by_amount"_a)
      .def_property_readonly("last_narrowed", &Stock::last_narrowed)
      .def_property_readonly("last_needing_budget", &Stock::last_needing_budget)
      .def("feasible",
           [](const Stock& stock, Index t, Index state) {
             require(t >= 0 && t <= stock.horizon() && state >= 0 && state < stock.states(t),
                     "no such state");
             std::vector<std::pair<double, double>> parts;
             for (const Interval& each : stock.feasible(t, state)) parts.emplace_back(each.low, each.high);
             return parts;
           })
      .def("place_knots", &place_knots, ReleaseGil())
      .def("place_lattice", &place_lattice, ReleaseGil());
  py::class_<Levels>(module, "Levels")
      .def_readonly("counts", &Levels::counts)
      .def_readonly("knots", &Levels::knots);
  py::enum_<BudgetAxis>(module, "BudgetAxis")
      .value("NONE", BudgetAxis::kNone)
      .value("AMOUNTS", BudgetAxis::kAmounts)
      .value("MULTIPLIERS", BudgetAxis::kMultipliers);
  py::enum_<InnerMethod>(module, "InnerMethod")
      .value("LATTICE", InnerMethod::kLattice)
      .value("WHOLE", InnerMethod::kWhole)
      .value("TANGENT", InnerMethod::kTangent);
  py::class_<Knots, std::shared_ptr<Knots>>(module, "Knots")
      .def(py::init([](std::shared_ptr<const Stock> stock, Eigen::VectorXi counts, Eigen::VectorXd knots,
                       BudgetAxis axis, Matrix budget_nodes, InnerMethod method) {
        return Knots(std::move(stock),
                     {{std::move(counts), std::move(knots)}, axis, std::move(budget_nodes), method});
      }))
      .def("rows", &Knots::rows);
  py::class_<PlanBound>(module, "PlanBound")
      .def_readonly("value", &PlanBound::value)
      .def_readonly("is_exact", &PlanBound::is_exact);
  module.def("bound_on_plans", &bound_on_plans, ReleaseGil());
  module.def("priced_segments", [](const Problem& problem, const Stock& stock, const Eigen::VectorXd& start) {
    const std::vector<PricedSegment> rows = priced_segments(problem, stock, start);
    Matrix table(rows.size(), sizeof(PricedSegment) / sizeof(double));
    std::memcpy(table.data(), rows.data(), rows.size() * sizeof(PricedSegment));
    return table;
  });
}

}  // namespace

void bind_control(py::module_& module) {
  bind_table(module);
  bind_stock(module);
  py::class_<State>(module, "State")
      .def(py::init<int, double, double>(), "discrete"_a, "level"_a = 0.0, "budget"_a = 0.0)
      .def_readonly("discrete", &State::discrete);
  py::class_<StateSpace, std::shared_ptr<StateSpace>>(module, "StateSpace")
      .def_property_readonly("initial", &StateSpace::initial)
      .def("valued", [](const StateSpace& space) {
        return by_stage(space.problem().horizon(), [&](Index t) { return space.valued(t); });
      });
  module.def("finite_space", [](std::shared_ptr<const Problem> problem) -> std::shared_ptr<StateSpace> {
    return std::make_shared<FiniteSpace>(std::move(problem));
  });
  module.def("stock_space",
             [](std::shared_ptr<const Problem> problem,
                std::shared_ptr<const Knots> knots) -> std::shared_ptr<StateSpace> {
               return std::make_shared<StockSpace>(std::move(problem), std::move(knots));
             });
}

}  // namespace wtca
