EXTRA_DIST += \
	debian/changelog \
	debian/control \
	debian/copyright \
	debian/rules \
	debian/source/format \
	$(srcdir)/debian/*.dirs \
	$(srcdir)/debian/*.docs \
	$(srcdir)/debian/*.install \
	$(srcdir)/debian/*.lintian-overrides \
	$(srcdir)/debian/*.postinst \
	$(srcdir)/debian/*.postrm \
	$(srcdir)/debian/*.prerm \
	docs/examples/fleet/playbook.yml \
	docs/examples/fleet/policies/corp.nmconnection \
	docs/examples/fleet/sign \
	docs/examples/fleet/templates/rsyslog.conf.j2 \
	tests/package/README.md \
	tests/package/boot \
	tests/package/packages \
	tests/package/run \
	$(srcdir)/tests/package/*.py \
	tools/install
