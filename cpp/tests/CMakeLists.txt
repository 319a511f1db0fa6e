add_executable(wtca_tests engine.cpp kernels.cpp least_squares.cpp piecewise_linear.cpp splines.cpp)
target_link_libraries(wtca_tests PRIVATE wtca_core)
add_test(NAME core COMMAND wtca_tests)
