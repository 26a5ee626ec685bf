ACLOCAL_AMFLAGS = -I m4
AM_CPPFLAGS = -I$(top_srcdir) $(HWLOC_CFLAGS) $(SODIUM_CFLAGS) $(ARCHIVE_CFLAGS)
AM_CXXFLAGS = -Wall -Wextra -pthread -fvisibility=hidden -fno-semantic-interposition $(CHECKING_FLAGS)

# Everything that needs no MPI.
noinst_LTLIBRARIES = libengine.la
libengine_la_SOURCES =
libengine_la_LIBADD = -lboost_thread $(HWLOC_LIBS) $(SODIUM_LIBS)
# For programs that are linked by the MPI's wrapper, and must run where there is no MPI.
WITHOUT_MPI = -Wl,--as-needed

lib_LTLIBRARIES = libforerun.la
libforerun_la_SOURCES =
libforerun_la_LIBADD = libengine.la -ldl
libforerun_la_LDFLAGS = -version-info 0:0:0 -Wl,--version-script=$(srcdir)/adio/exports.map
EXTRA_libforerun_la_DEPENDENCIES = adio/exports.map

include_HEADERS = include/forerun.h include/forerun_slice.h
nodist_include_HEADERS = include/forerun.f90
pkgconfigdir = $(libdir)/pkgconfig
pkgconfig_DATA = forerun.pc
EXTRA_DIST = LICENSE README.md adio/ad_forerun adio/exports.map bench docs examples scripts server/forerund.service.in \
  slicer test

include common/Makefile.inc
include policy/Makefile.inc
include mpiio-cache/Makefile.inc
include prefetch/Makefile.inc
include adio/Makefile.inc

bin_PROGRAMS =
CLEANFILES =
if SLICER_ENABLED
include slicer/Makefile.inc
endif

if COMMANDS_ENABLED
noinst_LTLIBRARIES += libcommands.la
libcommands_la_SOURCES = common/command_line.cpp common/command_line.h common/options.cpp common/options.h \
  common/rows.cpp common/rows.h
endif
if TOOLS_ENABLED
include tools/Makefile.inc
endif
if SERVER_ENABLED
include server/Makefile.inc
endif

TEST_EXTENSIONS = .sh
if TESTS_ENABLED
include test/Makefile.inc
endif
