## What is installed beside the library and the command.
pkgconfig_DATA = cistern.pc

completiondir = $(datadir)/bash-completion/completions
completion_DATA = packaging/completion/cistern

modulefiledir = $(datadir)/modulefiles/cistern
modulefile_DATA = modulefile/$(VERSION)
modulefile/$(VERSION): packaging/modulefile.in Makefile
	$(AM_V_GEN)$(MKDIR_P) modulefile && sed -e 's|%bindir%|$(bindir)|' -e 's|%mandir%|$(mandir)|' \
	    -e 's|%pkgconfigdir%|$(pkgconfigdir)|' -e 's|%docdir%|$(docdir)|' -e 's|%version%|$(VERSION)|' \
	    -e 's|%mpich%|$(MPICH_VERSION)|' $(top_srcdir)/packaging/modulefile.in >$@

doc_DATA = README.md ROMIO-COPYRIGHT
ROMIO-COPYRIGHT: Makefile
	$(AM_V_GEN)cat '$(MPICH_SOURCE)/COPYRIGHT' >$@

CLEANFILES += $(modulefile_DATA) ROMIO-COPYRIGHT

## There is one man page for each command that `cistern --help` lists, so make cannot name them.
manual_folder = man
all-local: $(manual_folder)/cistern.1
$(manual_folder)/cistern.1: cistern$(EXEEXT) packaging/make-man-pages packaging/man-page.awk
	$(AM_V_GEN)$(top_srcdir)/packaging/make-man-pages ./cistern$(EXEEXT) $(manual_folder) '$(docdir)'

install-data-local: $(manual_folder)/cistern.1
	$(MKDIR_P) '$(DESTDIR)$(mandir)/man1'
	$(INSTALL_DATA) $(manual_folder)/*.1 '$(DESTDIR)$(mandir)/man1'
	(cd $(top_srcdir) && find doc examples -type f) | while read -r file; do \
	    $(MKDIR_P) "$(DESTDIR)$(docdir)/$${file%/*}" && \
	    $(INSTALL_DATA) "$(top_srcdir)/$$file" "$(DESTDIR)$(docdir)/$$file" || exit; \
	done

uninstall-local:
	rm -f '$(DESTDIR)$(mandir)'/man1/cistern.1 '$(DESTDIR)$(mandir)'/man1/cistern-*.1
	(cd $(top_srcdir) && find doc examples -type f) | while read -r file; do \
	    rm -f "$(DESTDIR)$(docdir)/$$file"; \
	done
