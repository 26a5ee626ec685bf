# Builds one of ROMIO's or MPICH's I/O tests as SUITE/NAME, against any MPI. MPICH's own configure takes minutes,
# and these tests need little from it. Set SOURCE (MPICH's tree), MPICC, MPICXX and MPIFC.
T = $(SOURCE)/test/mpi
R = $(SOURCE)/src/mpi/romio/test
CPPFLAGS = -w -Iinclude -I$(T)/include
FFLAGS = -w -fallow-argument-mismatch -I. -I$(@D) -J$(@D)
C_SUPPORT = mtest.o mtest_common.o mtest_single.o
F_HEADERS = iooffset.h iodisp.h ioaint.h
CONFIGURE = sed -E -e 's/@LL@/lld/g; s/@(FORTRAN|F77)_MPI_(OFFSET|ADDRESS)@/integer*8/; s/@F77MPIOINC@//' \
  -e 's/@F77IARGC@/iargc()/; s/@F77GETARG@/call getarg(i,str)/'
$(shell mkdir -p include romio io errors/io f77/io f90/io f08/io cxx/io)
.SUFFIXES:
.SECONDARY:
.DELETE_ON_ERROR:

include/mpitestconf.h:
	printf '#define %s 1\n' HAVE_STDIO_H HAVE_STDLIB_H HAVE_STRING_H HAVE_STDARG_H HAVE_UNISTD_H HAVE_MPI_IO \
	  HAVE_IOSTREAM F77_NAME_LOWER_USCORE HAVE_NAMESPACE_STD THREAD_PACKAGE_NAME >$@
%.h: $(T)/f77/io/%.h.in
	$(CONFIGURE) $< >$@
%.o: $(T)/util/%.c include/mpitestconf.h
	$(MPICC) $(CPPFLAGS) -c $< -o $@
mtest_cxx.o: $(T)/util/mtest_cxx.cxx include/mpitestconf.h
	$(MPICXX) $(CPPFLAGS) -c $< -o $@
f77/io/mtest.o: $(T)/util/mtest_f77.f
	$(MPIFC) $(FFLAGS) -c $< -o $@
f90/io/mtest.o f08/io/mtest.o: %/io/mtest.o: $(T)/util/mtest_%.f90
	$(MPIFC) $(FFLAGS) -c $< -o $@
# A suite's sources, with those that its templates generate.
$(addsuffix /io/sources,f77 f90 f08 cxx): %/io/sources:
	cp $(T)/$*/io/*.* $(@D)
	cd $(@D) && if [ -f ioharness.defn ]; then \
	  sed 1d $(T)/maint/testmerge.in >testmerge && perl testmerge -defn=$(T)/maint/common.defn ioharness.*; fi
	touch $@

romio/%: $(R)/%.c
	$(MPICC) $(CPPFLAGS) $< -o $@
romio/%: $(R)/%.c.in
	$(CONFIGURE) $< >$@.c && $(MPICC) $(CPPFLAGS) $@.c -o $@
romio/%: $(R)/%.f.in
	$(CONFIGURE) $< >$@.f && $(MPIFC) $(FFLAGS) $@.f -o $@
io/%: $(T)/io/%.c $(C_SUPPORT)
	$(MPICC) $(CPPFLAGS) $^ -o $@ -lm
errors/io/%: $(T)/errors/io/%.c $(C_SUPPORT)
	$(MPICC) $(CPPFLAGS) $^ -o $@ -lm
# These mix C and Fortran.
f77/io/c2f2ciof: f77/io/sources f77/io/mtest.o include/mpitestconf.h
	$(MPICC) $(CPPFLAGS) -c $(@D)/c2f2cio.c -o $@.o && $(MPIFC) $(FFLAGS) $@.f $@.o $(@D)/mtest.o -o $@
f90/io/c2f2ciof90 f08/io/c2f2ciof90: %/c2f2ciof90: %/sources %/mtest.o include/mpitestconf.h
	$(MPICC) $(CPPFLAGS) -c $(@D)/c2f902cio.c -o $@.o && $(MPIFC) $(FFLAGS) $@.f90 $@.o $(@D)/mtest.o -o $@
f77/io/c2fmultio f90/io/c2f90multio f08/io/c2f90multio: $(C_SUPPORT)
	$(MPICC) $(CPPFLAGS) $(T)/$@.c $^ -o $@ -lm
f77/io/%: f77/io/sources f77/io/mtest.o $(F_HEADERS)
	$(MPIFC) $(FFLAGS) $@.f f77/io/mtest.o -o $@
f90/io/%: f90/io/sources f90/io/mtest.o
	$(MPIFC) $(FFLAGS) $@.f90 f90/io/mtest.o -o $@
f08/io/%: f08/io/sources f08/io/mtest.o
	$(MPIFC) $(FFLAGS) $@.f90 f08/io/mtest.o -o $@
cxx/io/%: cxx/io/sources mtest_cxx.o mtest_common.o
	$(MPICXX) $(CPPFLAGS) $@.cxx mtest_cxx.o mtest_common.o -o $@
