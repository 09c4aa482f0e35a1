cmake_minimum_required(VERSION 3.18)
project(mpc LANGUAGES CXX)

find_package(conic_unfold REQUIRED)
find_package(Eigen3 REQUIRED NO_MODULE)

add_executable(mpc mpc.cpp)
target_compile_features(mpc PRIVATE cxx_std_17)
target_link_libraries(mpc PRIVATE conic_unfold::conic_unfold Eigen3::Eigen)
