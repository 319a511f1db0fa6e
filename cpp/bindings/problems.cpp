#include "bindings/bindings.hpp"
#include "core/features.hpp"
#include "core/gaussian_process.hpp"
#include "core/markov_chain.hpp"
#include "core/simulation.hpp"
#include "core/step_process.hpp"

namespace wtca {
namespace {

Program make_program(Index inputs, Index stages, const RowMatrix<int>& table, std::vector<int> operands,
                     const Eigen::VectorXd& constants, std::vector<int> outputs) {
  require(table.cols() == 7, "an instruction has 7 fields");
  std::vector<Instruction> instructions;
  for (const auto& row : table.rowwise()) {
    instructions.push_back({static_cast<Op>(row[0]), row[1], row[2], row[3], row[4], row[5], row[6]});
  }
  return {inputs,
          stages,
          std::move(instructions),
          std::move(operands),
          {constants.begin(), constants.end()},
          std::move(outputs)};
}

std::shared_ptr<Stage> make_stage(const RowMatrix<int>& table, Matrix coefficients, Index valued,
                                  Index next_states, const RowMatrix<int>& conditions) {
  require(table.cols() == 3 && conditions.cols() == 2, "a move has 3 fields, and a condition 2");
  std::vector<Gate> gates;
  for (const auto& row : conditions.rowwise()) gates.push_back({row[0], row[1]});
  std::vector<Move> moves;
  for (const auto& row : table.rowwise()) moves.push_back({row[0], row[1], row[2]});
  return std::make_shared<Stage>(std::move(moves), std::move(coefficients), valued, next_states,
                                 std::move(gates));
}

template <class Kind, class... Arguments>
std::shared_ptr<Process> make_process(const Arguments&... arguments) {
  return std::make_shared<Kind>(arguments...);
}

}  // namespace

void bind_problems(py::module_& module) {
  py::class_<Program>(module, "Program")
      .def(py::init(&make_program))
      .def("__call__", &run_program, ReleaseGil());
  py::class_<Process, std::shared_ptr<Process>>(module, "Process")
      .def("step", &step_paths, ReleaseGil())
      .def("set_jump_chances", &Process::set_jump_chances);
  module.def("gaussian_process",
             &make_process<GaussianProcess, Eigen::VectorXd, Program, Program, Index, Eigen::VectorXd>);
  module.def("step_process", &make_process<StepProcess, Eigen::VectorXd, Program>);
  module.def("markov_chain", &make_process<MarkovChain, Matrix, Index>);
  py::class_<Stage, std::shared_ptr<Stage>>(module, "Stage").def(py::init(&make_stage));
  py::class_<Discount>(module, "Discount").def(py::init<Eigen::VectorXd, bool>());
  py::class_<Problem, std::shared_ptr<Problem>>(module, "Problem")
      .def(py::init<std::shared_ptr<const Process>, std::vector<std::shared_ptr<const Stage>>, Program, bool,
                    Discount>());

  py::enum_<Shape>(module, "Shape").value("HINGE", Shape::kHinge).value("COSINE", Shape::kCosine);
  py::class_<Features>(module, "Features")
      .def(py::init<Shape, std::vector<int>, Eigen::VectorXf, Eigen::VectorXf, Index, const FloatMatrix&>())
      .def_property_readonly("size", &Features::size)
      .def("parts", [](const Features& f) {
        return std::tuple(f.ridges().shape == Shape::kHinge,
                          Eigen::VectorXi(Eigen::VectorXi::Map(f.picks().data(), f.centre().size())),
                          f.centre(), f.scale(), f.centre().size() - f.linear_count(), f.coefficients());
      });
  py::class_<SummaryLaw>(module, "SummaryLaw")
      .def(py::init<Program, std::vector<Matrix>, std::vector<bool>>());
  py::class_<Basis, std::shared_ptr<Basis>>(module, "Basis")
      .def(py::init<std::shared_ptr<const Problem>, Program, std::optional<SummaryLaw>>(), "problem"_a,
           "summaries"_a, "law"_a = py::none())
      .def("set_features", &Basis::set_features)
      .def("__call__", &features_at, ReleaseGil());
}

}  // namespace wtca
