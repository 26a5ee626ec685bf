check_PROGRAMS = test/unit_tests test/scenarios test/model

test_unit_tests_SOURCES = test/unit/fake_storage.h test/unit/cache_test.cpp test/unit/common_test.cpp
test_unit_tests_LDADD = libengine.la $(GTEST_LIBS)

# These are plain MPI programs; the scripts preload the library.
test_scenarios_SOURCES = test/mpi/scenario.h test/mpi/scenario_main.cpp test/mpi/cases.cpp test/mpi/semantics.cpp
test_model_SOURCES = test/mpi/model.cpp test/mpi/random_type.h

AM_TESTS_ENVIRONMENT = export MPI='$(MPI)' MPIEXEC='$(MPIEXEC)' MPICC='$(MPICC)' MPICXX='$(MPICXX)' MPIFC='$(MPIFC)' \
  SANITIZE='$(SANITIZE)' top_srcdir='$(abs_top_srcdir)' top_builddir='$(abs_top_builddir)' \
  LIBRARY='$(abs_top_builddir)/.libs/libforerun.so';
TESTS = test/unit_tests test/mpi/model.sh test/mpi/scenarios.sh test/mpi/endings.sh test/mpi/linking.sh \
  test/mpi/settings.sh test/mpi/full_disk.sh

# Other projects' programs and test suites, which need Debian's packages.
OUTSIDE_TESTS = test/outside/hdf5.sh test/outside/libraries.sh test/outside/mpich_suites.sh
check-outside: all
	$(MAKE) $(AM_MAKEFLAGS) check-TESTS TESTS='$(OUTSIDE_TESTS)'
.PHONY: check-outside
