# All that runs in a control step: a static library that needs only a C++17 compiler.
cmake_minimum_required(VERSION 3.18...4.0)
project(sttmpc_core LANGUAGES CXX)

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "The kind of build" FORCE)
endif()
include(options.cmake)

file(GLOB_RECURSE core_sources CONFIGURE_DEPENDS *.cpp)
list(FILTER core_sources EXCLUDE REGEX "/CMakeFiles/")  # CMake's probes, if it builds in here
add_library(sttmpc_core STATIC ${core_sources})
target_include_directories(sttmpc_core PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_compile_features(sttmpc_core PUBLIC cxx_std_17)
sttmpc_compile_options(sttmpc_core)
# Most files are small beside these headers.
target_precompile_headers(sttmpc_core PRIVATE <algorithm> <cmath> <functional> <map> <memory>
  <stdexcept> <string> <vector>)
