find_package(benchmark REQUIRED)

add_executable(speed engine_speed.cpp server_speed.cpp)
dither_configure(speed)
target_link_libraries(speed PRIVATE dither::adapters benchmark::benchmark benchmark::benchmark_main)
