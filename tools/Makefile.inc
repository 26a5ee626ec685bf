include sim/Makefile.inc

bin_PROGRAMS += forerun
forerun_SOURCES = \
  tools/commands.h \
  tools/forerun.cpp \
  tools/hints_command.cpp \
  tools/server_commands.cpp \
  tools/sim_commands.cpp
forerun_LDADD = libsim.la libcommands.la libengine.la
forerun_LDFLAGS = $(WITHOUT_MPI)
