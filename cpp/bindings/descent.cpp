#include "bindings/bindings.hpp"
#include "fitting/fixed_sample.hpp"
#include "fitting/ps_bcd.hpp"

namespace wtca {

void bind_descent(py::module_& module) {
  py::enum_<Form>(module, "Form").value("WTCA", Form::kWtca).value("PO", Form::kPo);
  py::class_<Objective>(module, "Objective")
      .def(py::init<Form, double, double>(), "form"_a, "sigma"_a, "anchor"_a = 0.0);
  py::class_<DescentOptions>(module, "DescentOptions")
      .def(py::init<Objective, Inner, Index, Index, Index, double, double, Eigen::VectorXd>(), "objective"_a,
           "inner"_a, "batch"_a, "fixed_paths"_a, "tau"_a, "step"_a, "radius"_a, "curvature"_a);
  py::class_<Effort>(module, "Effort")
      .def_readonly("stages", &Effort::stages)
      .def_readonly("coupled", &Effort::coupled)
      .def_readonly("simulation", &Effort::simulation);
  py::class_<PsBcd>(module, "PsBcd")
      .def(py::init<Recursion, Weights, std::vector<Matrix>, std::vector<Labels>, DescentOptions, Key>())
      .def("run", &PsBcd::run, ReleaseGil())
      .def("average", &PsBcd::average)
      .def_property_readonly("iterations", &PsBcd::iterations)
      .def_property_readonly("effort", &PsBcd::effort);

  py::class_<FixedSample>(module, "FixedSample")
      .def(py::init<Recursion, Index, const Inner&, Key, Team&>(), ReleaseGil())
      .def("stage", &FixedSample::stage)
      .def(
          "differentiate",
          [](FixedSample& sample, const Objective& objective, const Weights& beta, Team& team) {
            Gradient gradient = sample.differentiate(objective, beta, team);
            return std::pair(gradient.value, std::move(gradient.blocks));
          },
          ReleaseGil());
}

}  // namespace wtca
