# Somebody else's project, which names its MPI first.
cmake_minimum_required(VERSION 3.13)
project(outside C)
find_package(MPI REQUIRED)
find_package(Forerun 0.1 REQUIRED)
add_executable(records ${EXAMPLES}/records.c)
target_link_libraries(records MPI::MPI_C Forerun::forerun)
add_executable(version version.c)
target_link_libraries(version Forerun::forerun)
