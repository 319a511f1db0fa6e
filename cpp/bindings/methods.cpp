#include <pybind11/functional.h>

#include "bindings/bindings.hpp"
#include "methods/fixed_design.hpp"
#include "methods/fixed_sample.hpp"
#include "methods/lsm.hpp"
#include "methods/pathwise.hpp"
#include "methods/preconditioning.hpp"
#include "methods/ps_bcd.hpp"

namespace wtca {
namespace {

void bind_lsm(py::module_& module) {
  const py::class_<FeaturePlacer> placer(module, "FeaturePlacer");
  py::class_<HingePlacer>(module, "HingePlacer", placer).def(py::init<Index, Index, int, Key>());
  py::class_<CosinePlacer>(module, "CosinePlacer", placer).def(py::init<Eigen::RowVectorXd, Matrix>());
  py::enum_<Regression>(module, "Regression")
      .value("LATER", Regression::kLater)
      .value("CLASSIC", Regression::kClassic);
  py::enum_<Weighting>(module, "Weighting")
      .value("EQUAL", Weighting::kEqual)
      .value("BY_ACTION_GAP", Weighting::kByActionGap);
  py::class_<RelativeErrors>(module, "RelativeErrors")
      .def(py::init<>())
      .def(py::init<float, float>(), "floor"_a, "power"_a);
  py::class_<TrainingOptions>(module, "TrainingOptions").def(py::init<Index, double, double>());
  py::class_<LsmOptions>(module, "LsmOptions")
      .def(py::init<TrainingOptions, Index, Regression, Weighting, RelativeErrors, bool,
                    decltype(LsmOptions::solver)>(),
           "training"_a, "inner"_a, "regression"_a, "weighting"_a, "relative"_a, "keeps_grams"_a, "solver"_a);
  py::class_<WarmStart>(module, "WarmStart")
      .def(py::init<const Basis*, std::vector<int>>(), py::keep_alive<1, 2>());
  py::class_<Sweep>(module, "Sweep")
      .def_readonly("values", &Sweep::values, py::return_value_policy::copy)
      .def_readonly("grams", &Sweep::grams)
      .def_readonly("size", &Sweep::size)
      .def_readonly("error", &Sweep::error);
  module.def("least_squares_monte_carlo", &least_squares_monte_carlo, ReleaseGil());
  py::class_<DesignAxes>(module, "DesignAxes")
      .def(py::init<const Basis&, Program, Team&>(), ReleaseGil())
      .def_property_readonly("exist", &DesignAxes::exist)
      .def_property_readonly("count", &DesignAxes::count);
  py::class_<DesignOptions>(module, "DesignOptions")
      .def(py::init<std::vector<Index>, std::vector<double>>(), "intervals"_a, "reaches"_a);
  module.def("sweep_fixed_design", &sweep_fixed_design, ReleaseGil());
  module.def("learning_stages", &learning_stages);
  module.def("regress_upper_values", &regress_upper_values, ReleaseGil());
}

void bind_descent(py::module_& module) {
  py::enum_<Form>(module, "Form").value("WTCA", Form::kWtca).value("PO", Form::kPo);
  py::class_<Objective>(module, "Objective")
      .def(py::init<Form, double, double>(), "form"_a, "sigma"_a, "anchor"_a = 0.0);
  module.def("blocks_by_stage", &blocks_by_stage);
  module.def("single_block", &single_block);
  module.def("block_count", &block_count);
  module.def("curvature_weights", &curvature_weights);
  py::enum_<Preconditioner>(module, "Preconditioner")
      .value("WHITENING", Preconditioner::kWhitening)
      .value("SCALING", Preconditioner::kScaling);
  module.def("preconditioners", &preconditioners, ReleaseGil());
  module.def("within_unit_ball", &within_unit_ball, ReleaseGil());
  module.def("increment_grams", &increment_grams, ReleaseGil());
  py::class_<DescentOptions>(module, "DescentOptions")
      .def(py::init<Objective, Inner, Index, Index, Index, double, double, Eigen::VectorXd>(), "objective"_a,
           "inner"_a, "batch"_a, "fixed_paths"_a, "tau"_a, "step"_a, "radius"_a, "curvature"_a);
  py::class_<Effort>(module, "Effort")
      .def_readonly("stages", &Effort::stages)
      .def_readonly("coupled", &Effort::coupled)
      .def_readonly("simulation", &Effort::simulation);
  py::class_<PsBcd>(module, "PsBcd")
      .def(py::init<const ValueFunction&, std::vector<Matrix>, Partition, DescentOptions, Key>())
      .def("run", &PsBcd::run, ReleaseGil())
      .def("average", &PsBcd::average)
      .def_property_readonly("iterations", &PsBcd::iterations)
      .def_property_readonly("effort", &PsBcd::effort);

  py::class_<FixedSample>(module, "FixedSample")
      .def(py::init<const ValueFunction&, Index, const Inner&, Key, Team&>(), ReleaseGil())
      .def("stage", &FixedSample::stage)
      .def(
          "differentiate",
          [](FixedSample& sample, const Objective& objective, const Weights& beta, Team& team) {
            Gradient gradient = sample.differentiate(objective, beta, team);
            return std::pair(gradient.value, std::move(gradient.blocks));
          },
          ReleaseGil());
}

}  // namespace

void bind_methods(py::module_& module) {
  bind_lsm(module);
  bind_descent(module);
}

}  // namespace wtca
