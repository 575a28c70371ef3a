# Every test program speaks TAP, so that each of its cases is counted and reported by name.
LOG_DRIVER = env AM_TAP_AWK='$(AWK)' $(SHELL) $(top_srcdir)/build-aux/tap-driver.sh
AM_TESTS_ENVIRONMENT = export G_DEBUG=gc-friendly G_SLICE=always-malloc;
