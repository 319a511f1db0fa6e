find_package(benchmark REQUIRED)

add_library(bench_instance STATIC instance.cpp)
target_link_libraries(bench_instance PUBLIC wtca_core)

foreach(name kernels engine)
  add_executable(bench_${name} ${name}.cpp)
  target_link_libraries(bench_${name} PRIVATE bench_instance benchmark::benchmark)
endforeach()
