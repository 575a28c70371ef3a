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
	docs/examples/fleet/tests/corp.tests \
	tests/package/README.md \
	tests/package/boot \
	tests/package/lib.sh \
	tests/package/packages \
	tests/package/run \
	$(srcdir)/tests/package/*.py \
	tools/install

EXTRA_DIST += \
	rpm/NetworkManager-procroute.spec \
	rpm/rpmlint.toml \
	tests/debian13/README.md \
	tests/debian13/enter \
	tests/debian13/packages \
	tests/debian13/run \
	tests/upgrade/run \
	tests/upgrade/test_upgrade.py \
	tests/rpm/packages \
	tests/rpm/run \
	$(srcdir)/tests/rpm/*.py \
	$(srcdir)/tests/tools/*.py \
	tools/apt.sh \
	tools/find-bpftool \
	tools/stages.sh

EXTRA_DIST += \
	tests/desktop/README.md \
	tests/desktop/files \
	tests/desktop/packages \
	tests/desktop/packages-laptop \
	tests/desktop/run \
	$(srcdir)/tests/desktop/*.py
