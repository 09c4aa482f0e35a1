# The tests are built against the installed package, as a user's program is. `.ci/c` runs them.
cmake_minimum_required(VERSION 3.18)
project(conic_unfold_tests LANGUAGES C CXX)

find_package(conic_unfold 0.2 REQUIRED)
find_package(Eigen3 REQUIRED NO_MODULE)
set(CMAKE_C_STANDARD 99)
set(CMAKE_CXX_STANDARD 17)
# The headers must compile without warnings too.
set(CMAKE_NO_SYSTEM_FROM_IMPORTED ON)
include_directories(SYSTEM ${EIGEN3_INCLUDE_DIRS})
add_compile_options(-Wall -Wextra -Wpedantic -Werror)

add_executable(allocation allocation.c)
target_link_libraries(allocation PRIVATE conic_unfold::conic_unfold)
target_link_options(allocation PRIVATE
  LINKER:--wrap=malloc,--wrap=calloc,--wrap=realloc,--wrap=posix_memalign)

add_executable(wrapper wrapper.cpp)
target_link_libraries(wrapper PRIVATE conic_unfold::shared)

find_package(Threads REQUIRED)
add_executable(stack stack.c)
target_link_libraries(stack PRIVATE conic_unfold::conic_unfold Threads::Threads)
