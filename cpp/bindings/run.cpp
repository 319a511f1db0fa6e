#include "bindings/bindings.hpp"
#include "run/deltas.hpp"
#include "run/rolling_intrinsic.hpp"
#include "run/simulation.hpp"

namespace wtca {

void bind_run(py::module_& module) {
  py::class_<ImportanceSampling>(module, "ImportanceSampling")
      .def(py::init<>())
      .def(py::init<const StateSpace&, Team&>(), ReleaseGil())
      .def_property_readonly("is_active", &ImportanceSampling::is_active);
  py::class_<Grouping>(module, "Grouping")
      .def(py::init<Index, Index, Index>(), "paths"_a, "sharing"_a = 1, "fewest"_a = 64)
      .def_readonly("groups", &Grouping::groups);
  module.def(
      "evaluate",
      [](const Policy& policy, const ValueFunction& penalty, const ImportanceSampling& importance,
         const Inner& inner, Key key, const Grouping& grouping, Index first, Index last, Team& team) {
        return evaluate({policy, penalty, importance, inner, key}, grouping, first, last, team);
      },
      ReleaseGil());
  module.def("rolling_intrinsic", &rolling_intrinsic, ReleaseGil());

  py::class_<Quantities>(module, "Quantities")
      .def(py::init<Index, Eigen::VectorXi, Matrix, Eigen::VectorXi>());
  py::class_<Simulation>(module, "Simulation")
      .def_readonly("profits", &Simulation::profits)
      .def_readonly("cash_flows", &Simulation::cash_flows)
      .def_readonly("levels", &Simulation::levels)
      .def_readonly("quantities", &Simulation::quantities)
      .def_readonly("states", &Simulation::states)
      .def_readonly("actions", &Simulation::actions)
      .def_readonly("first_taken", &Simulation::first_taken);
  py::class_<Replay>(module, "Replay")
      .def_readonly("sums", &Replay::sums)
      .def_readonly("states", &Replay::states)
      .def_readonly("levels", &Replay::levels)
      .def_readonly("budgets", &Replay::budgets)
      .def_readonly("rows", &Replay::rows)
      .def_readonly("amounts", &Replay::amounts)
      .def_readonly("cash_flows", &Replay::cash_flows);
  module.def("simulate", &simulate, ReleaseGil());
  module.def("replay", &replay, ReleaseGil());

  py::class_<PathwiseDeltas>(module, "PathwiseDeltas")
      .def_readonly("counts", &PathwiseDeltas::counts)
      .def_readonly("sums", &PathwiseDeltas::sums);
  module.def("pathwise_deltas", &pathwise_deltas, ReleaseGil());
}

}  // namespace wtca
