cmake_minimum_required(VERSION 3.20)
project(wtca LANGUAGES CXX)

# The kernels use the vector types of GCC and Clang, and the threads are POSIX's.
if(WIN32 OR NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang|IntelLLVM")
  message(FATAL_ERROR "wtca needs GCC or Clang, on Linux or macOS; this is ${CMAKE_CXX_COMPILER_ID} on "
                      "${CMAKE_SYSTEM_NAME}. On Windows, run `wsl --install`, then in its Ubuntu "
                      "`sudo apt install g++ python3-dev python3-venv`, and install wtca there.")
endif()

option(WTCA_PYTHON "Build the Python extension" OFF)
option(WTCA_TESTS "Build the core's own tests, for ctest" OFF)
option(WTCA_BENCHMARKS "Build the benchmark executables (needs Google Benchmark)" OFF)
option(WTCA_WERROR "Treat warnings as errors" OFF)
option(WTCA_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

add_compile_options(-Wall -Wextra -Wshadow -fno-math-errno $<$<BOOL:${WTCA_WERROR}>:-Werror>)
if(WTCA_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all)
  add_link_options(-fsanitize=address,undefined)
endif()

include(third_party/eigen.cmake)
add_subdirectory(cpp)
if(WTCA_TESTS)
  enable_testing()
  add_subdirectory(cpp/tests)
endif()
if(WTCA_BENCHMARKS)
  add_subdirectory(bench)
endif()
