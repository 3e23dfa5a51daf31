cmake_minimum_required(VERSION 3.22)
project(Hindsight VERSION 0.1.0 LANGUAGES C CXX
        DESCRIPTION "Nonlinear state estimation, judged against the exact posterior")

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
option(BUILD_TESTING "Build the tests" ON)

include(cmake/toolchain.cmake)
include(cmake/dependencies.cmake)
include(cmake/groups.cmake)

# One library a folder. Each may include only from those before it.
function(hindsight_library folder)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  list(FILTER sources EXCLUDE REGEX "/src/cli/main\\.cpp$")
  add_library(hindsight_${folder} STATIC)
  hindsight_sources(hindsight_${folder} ${sources})
  target_include_directories(hindsight_${folder} PUBLIC ${PROJECT_SOURCE_DIR})
  target_link_libraries(hindsight_${folder} PUBLIC ${ARGN})
endfunction()

hindsight_library(numerics Eigen3::Eigen PkgConfig::xxhash PkgConfig::sleef PkgConfig::nlopt ${KLU_LIBRARY})
set_source_files_properties(numerics/sparse/sparse_lu.cpp PROPERTIES COMPILE_OPTIONS -isystem${KLU_INCLUDE_DIR})
hindsight_library(model hindsight_numerics fmt::fmt Boost::headers ${CMAKE_DL_LIBS})
hindsight_library(integrators hindsight_model hindsight::cubature)
hindsight_library(estimators hindsight_integrators PkgConfig::petsc MPI::MPI_CXX)
# Loops of a fixed size are fastest unrolled in full, with every entry in a register.
set_source_files_properties(estimators/horizon/solvers/riccati.cpp
                            analysis/scores/normalized_error.cpp PROPERTIES
                            COMPILE_OPTIONS "-O3;-fno-tree-vectorize")
hindsight_library(analysis hindsight_estimators nlohmann_json::nlohmann_json Boost::serialization)
hindsight_library(src hindsight_analysis Boost::mpi CLI11::CLI11 tomlplusplus::tomlplusplus
                  hindsight::cctz $<$<BOOL:${ICONV_LIBRARY}>:${ICONV_LIBRARY}>)
target_compile_definitions(hindsight_src PUBLIC HINDSIGHT_VERSION="${PROJECT_VERSION}")
include(cmake/bundled_jobs.cmake OPTIONAL)

add_executable(hindsight src/cli/main.cpp)
target_compile_options(hindsight PRIVATE $<$<CONFIG:Release>:-O1>)
target_link_libraries(hindsight PRIVATE hindsight_src)
include(cmake/install.cmake OPTIONAL)
include(cmake/python.cmake)

if(BUILD_TESTING)
  enable_testing()
  add_subdirectory(tests)
  add_executable(simulated_ranks benchmarks/micro/simulated_ranks.cpp)
  target_compile_options(simulated_ranks PRIVATE $<$<CONFIG:Release>:-O1>)
  target_link_libraries(simulated_ranks PRIVATE hindsight_src)
endif()
