#include "bindings/bindings.hpp"
#include "core/evaluator.hpp"
#include "core/intrinsic.hpp"
#include "core/simulation.hpp"
#include "fitting/replanning.hpp"

namespace wtca {

void bind_evaluation(py::module_& module) {
  py::class_<Policy::Decisions>(module, "Decisions")
      .def_readonly("moves", &Policy::Decisions::moves)
      .def_readonly("rewards", &Policy::Decisions::rewards)
      .def_readonly("alive", &Policy::Decisions::alive)
      .def_readonly("discounts", &Policy::Decisions::discounts);
  py::class_<Policy>(module, "Policy")
      .def(py::init<std::shared_ptr<const Basis>, Weights>())
      .def("action_values", &Policy::action_values, ReleaseGil())
      .def("decide", &Policy::decide, ReleaseGil());
  py::class_<Grouping>(module, "Grouping")
      .def(py::init<Index>())
      .def(py::init<Index, Index>())
      .def_readonly("groups", &Grouping::groups);
  py::class_<Tilt>(module, "Tilt")
      .def(py::init<>())
      .def(py::init<const Problem&, Team&>(), ReleaseGil())
      .def_property_readonly("is_active", &Tilt::is_active);
  module.def("evaluate", &evaluate, ReleaseGil());
  module.def("expected_features", &expected_features, ReleaseGil());
  module.def("intrinsic_value", &intrinsic_value, ReleaseGil());
  module.def("planned_values", &planned_values, ReleaseGil());
  module.def("rolling_intrinsic", &rolling_intrinsic, ReleaseGil());
}

}  // namespace wtca
