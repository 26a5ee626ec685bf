noinst_LTLIBRARIES += libsim.la
libsim_la_SOURCES = \
  sim/advice.cpp \
  sim/advice.h \
  sim/block_host.cpp \
  sim/bounds.cpp \
  sim/bounds.h \
  sim/cache_moves.cpp \
  sim/cache_space.cpp \
  sim/cache_space.h \
  sim/disks.h \
  sim/generator.h \
  sim/host.h \
  sim/input.cpp \
  sim/input.h \
  sim/library_host.cpp \
  sim/loop_nests.cpp \
  sim/out_of_core.cpp \
  sim/request.h \
  sim/scenario.cpp \
  sim/scenario.h \
  sim/services.cpp \
  sim/simulation.cpp \
  sim/simulation.h \
  sim/trace_lines.cpp \
  sim/trace_lines.h \
  sim/trace_reader.cpp \
  sim/trace_reader.h \
  sim/workloads.cpp \
  sim/workloads.h \
  sim/write_model.h
libsim_la_LIBADD = $(ARCHIVE_LIBS)
