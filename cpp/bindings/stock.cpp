#include "bindings/bindings.hpp"
#include "fitting/targets.hpp"
#include "stock/stock_evaluator.hpp"
#include "stock/stock_plans.hpp"

namespace wtca {
namespace {

using Arrays = std::vector<py::array_t<double, py::array::c_style | py::array::forcecast>>;

SharedWeights shared(Arrays arrays) {
  SharedWeights weights;
  for (const auto& each : arrays) {
    require(each.ndim() == 2, "a stage's weights are a matrix");
    weights.by_stage.emplace_back(each.data(), each.shape(0), each.shape(1));
  }
  weights.owner = std::make_shared<Arrays>(std::move(arrays));
  return weights;
}

}  // namespace

void bind_stock(py::module_& module) {
  py::class_<StockTerms>(module, "StockTerms")
      .def(py::init<double, Matrix, int, bool, RowMatrix<int>, Matrix, Matrix>());
  py::class_<Stock, std::shared_ptr<Stock>>(module, "Stock")
      .def(py::init<const std::vector<std::shared_ptr<const Stage>>&, StockTerms>())
      .def_property_readonly("last_narrowed", &Stock::last_narrowed)
      .def_property_readonly("last_needing_budget", &Stock::last_needing_budget)
      .def("feasible", [](const Stock& stock, Index t, Index state) {
        require(t >= 0 && t <= stock.horizon() && state >= 0 && state < stock.states(t), "no such state");
        std::vector<std::pair<double, double>> parts;
        for (const Interval& each : stock.feasible(t, state)) parts.emplace_back(each.low, each.high);
        return parts;
      });
  module.def("place_knots", [](const Stock& stock, Index count) {
    KnotTable table = place_knots(stock, count);
    return std::pair(std::move(table.counts), std::move(table.levels));
  });
  module.def("place_lattice", [](const Stock& stock, double step) {
    KnotTable table = place_lattice(stock, step);
    return std::pair(std::move(table.counts), std::move(table.levels));
  });
  py::class_<Knots, std::shared_ptr<Knots>>(module, "Knots")
      .def(py::init([](std::shared_ptr<const Stock> stock, Eigen::VectorXi counts, Eigen::VectorXd levels,
                       Matrix layers, bool priced, bool lattice) {
        return Knots(std::move(stock),
                     {std::move(counts), std::move(levels), std::move(layers), priced, lattice});
      }));
  py::class_<StockRule>(module, "StockRule").def("decide", &StockRule::decide, ReleaseGil());
  py::class_<StockPlanner, StockRule>(module, "StockPlanner")
      .def(py::init<const Problem&, const Problem&, const Program&, std::shared_ptr<const Knots>>(),
           py::keep_alive<1, 2>(), py::keep_alive<1, 3>(), py::keep_alive<1, 4>());
  py::class_<StockPolicy, StockRule>(module, "StockPolicy")
      .def(py::init(
          [](std::shared_ptr<const Basis> basis, std::shared_ptr<const Knots> knots, Arrays weights) {
            return StockPolicy(std::move(basis), std::move(knots), shared(std::move(weights)));
          }));
  module.def("stock_targets", &stock_targets, ReleaseGil());
  module.def("evaluate_stock", &evaluate_stock, ReleaseGil());
  module.def("lattice_plan_value", &lattice_plan_value, ReleaseGil());
  module.def("plan_value", &plan_value, ReleaseGil());
}

}  // namespace wtca
