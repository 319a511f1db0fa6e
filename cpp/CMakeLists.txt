file(GLOB sources CONFIGURE_DEPENDS core/*.cpp stock/*.cpp fitting/*.cpp)
add_library(wtca_core STATIC ${sources})
target_include_directories(wtca_core PUBLIC .)
target_link_libraries(wtca_core PUBLIC Eigen3::Eigen)
# Rows start on cache lines, and only wtca::Team makes threads.
target_compile_definitions(wtca_core PUBLIC EIGEN_MAX_ALIGN_BYTES=64 EIGEN_MAX_STATIC_ALIGN_BYTES=16
                                            EIGEN_DONT_PARALLELIZE)

find_package(Threads REQUIRED)
target_link_libraries(wtca_core PUBLIC Threads::Threads)
find_package(OpenMP COMPONENTS CXX)
if(OpenMP_CXX_FOUND)
  target_link_libraries(wtca_core PUBLIC OpenMP::OpenMP_CXX)
else()
  message(WARNING "This compiler has no OpenMP: wtca will run on one thread.")
endif()

# One build of the kernels for each instruction set; core/isa.cpp chooses among them at run time.
function(add_kernels isa bytes)
  add_library(wtca_${isa} OBJECT kernels/kernels.cpp)
  target_include_directories(wtca_${isa} PRIVATE .)
  target_compile_definitions(wtca_${isa} PRIVATE WTCA_ISA=${isa} WTCA_ISA_NAME="${isa}" WTCA_VECTOR_BYTES=${bytes})
  target_compile_options(wtca_${isa} PRIVATE -ffp-contract=fast ${ARGN})
  set_target_properties(wtca_${isa} PROPERTIES UNITY_BUILD OFF)
  target_sources(wtca_core PRIVATE $<TARGET_OBJECTS:wtca_${isa}>)
endfunction()

add_kernels(baseline 16)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64|amd64)$" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  add_kernels(avx2 32 -mavx2 -mfma)
  add_kernels(avx512 64 -mavx512f -mavx512dq -mfma)
  target_compile_definitions(wtca_core PRIVATE WTCA_X86_64)
endif()

if(WTCA_PYTHON)
  set(PYBIND11_FINDPYTHON ON)
  find_package(pybind11 CONFIG REQUIRED)
  file(GLOB bindings CONFIGURE_DEPENDS bindings/*.cpp)
  pybind11_add_module(_core NO_EXTRAS ${bindings})
  target_compile_options(_core PRIVATE -O1)  # glue: build time matters more than speed
  # A cluster's workers must run the same code, which a version number does not prove.
  file(GLOB parts core/* stock/* fitting/* kernels/*pp bindings/*)
  foreach(part ${parts})
    file(READ ${part} text)
    string(SHA1 digest "${digest}${text}")
  endforeach()
  target_compile_definitions(_core PRIVATE WTCA_SOURCE_DIGEST="${digest}")
  target_link_libraries(_core PRIVATE wtca_core)
  install(TARGETS _core DESTINATION wtca)
  install(DIRECTORY ../examples/ DESTINATION wtca/_examples FILES_MATCHING PATTERN "*.toml" PATTERN "*.csv"
          PATTERN "__pycache__" EXCLUDE)
endif()
