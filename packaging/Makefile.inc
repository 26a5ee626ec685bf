# FILE:LINK gives a file of $(mpidir) another name. The plain names belong to the build that was installed last.
MPI_LINKS = libforerun.so:$(libdir)/libforerun.so libforerun.so.0:$(libdir)/libforerun.so.0 \
  forerun.f90:$(includedir)/forerun.f90 forerun.pc:$(libdir)/pkgconfig/forerun.pc \
  forerun.pc:$(libdir)/pkgconfig/forerun-$(MPI).pc

install-data-hook:
	rm -f '$(DESTDIR)$(mpidir)/libforerun.la'
	for pair in $(MPI_LINKS); do link='$(DESTDIR)'$${pair#*:}; $(MKDIR_P) "$${link%/*}" && rm -f "$$link" && \
	  ln -s "$$(realpath --relative-to="$${link%/*}" '$(DESTDIR)$(mpidir)')/$${pair%%:*}" "$$link" || exit; done
	$(MKDIR_P) '$(DESTDIR)$(moduledir)' && $(INSTALL_DATA) packaging/modulefile '$(DESTDIR)$(moduledir)/$(VERSION)'

uninstall-hook:
	for pair in $(MPI_LINKS); do rm -f '$(DESTDIR)'"$${pair#*:}"; done
	rm -f '$(DESTDIR)$(mpidir)'/libforerun.so* '$(DESTDIR)$(moduledir)/$(VERSION)'

moduledir = $(datadir)/modulefiles/forerun
noinst_DATA = packaging/modulefile
cmakedir = $(libdir)/cmake/Forerun
nodist_cmake_DATA = packaging/ForerunConfig.cmake packaging/ForerunConfigVersion.cmake
nobase_doc_DATA = README.md CONTRIBUTING.md LICENSE $(subst $(srcdir)/,,$(wildcard $(addprefix $(srcdir)/,docs/*.* docs/papers/* examples/*.*)))

# configure would leave ${prefix} in their folders' names.
TEMPLATED = packaging/modulefile $(nodist_cmake_DATA)
$(TEMPLATED): %: %.in Makefile
	$(AM_V_GEN)$(MKDIR_P) $(@D) && \
	  sed $(foreach name,prefix bindir libdir includedir datadir mandir sysconfdir VERSION,-e 's|@$(name)[@]|$($(name))|g') $< >$@
