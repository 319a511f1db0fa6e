// What the binding files share. Bindings name, convert and release the GIL, and nothing more.
#pragma once

#include <pybind11/eigen.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "bindings/gil.hpp"

namespace wtca {

namespace py = pybind11;
using py::literals::operator""_a;
using ReleaseGil = py::call_guard<WithoutGil>;

void bind_problems(py::module_& module);
void bind_evaluation(py::module_& module);
void bind_stock(py::module_& module);
void bind_regression(py::module_& module);
void bind_descent(py::module_& module);

}  // namespace wtca
