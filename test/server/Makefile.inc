check_PROGRAMS += test/protocol
test_protocol_SOURCES = test/server/protocol_test.cpp
test_protocol_LDADD = libengine.la $(GTEST_LIBS)
test_protocol_LDFLAGS = $(WITHOUT_MPI)

SERVER_HOSTS_TESTS = test/server/coherence.sh
TESTS += test/server/command.sh test/server/protocol.sh test/server/coherence.sh test/server/stamps.sh \
  test/server/faults.sh test/server/policies.sh test/server/streams.sh test/server/topology.sh
if SLICER_ENABLED
TESTS += test/server/compiler.sh
endif
