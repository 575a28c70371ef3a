noinst_LTLIBRARIES += libcli.la
libcli_la_SOURCES = \
	src/cli/commands/allow.c \
	src/cli/commands/apply.c \
	src/cli/commands/check.c \
	src/cli/commands/diff.c \
	src/cli/commands/explain.c \
	src/cli/commands/homes.c \
	src/cli/commands/keygen.c \
	src/cli/commands/lock.c \
	src/cli/commands/log.c \
	src/cli/commands/mode.c \
	src/cli/commands/off.c \
	src/cli/commands/repin.c \
	src/cli/commands/revoke.c \
	src/cli/commands/run.c \
	src/cli/commands/shell.c \
	src/cli/commands/sign.c \
	src/cli/commands/status.c \
	src/cli/commands/suggest.c \
	src/cli/commands/sync.c \
	src/cli/commands/test.c \
	src/cli/commands/trust.c \
	src/cli/commands/try.c \
	src/cli/edit/pr-app-operand.c \
	src/cli/edit/pr-app-operand.h \
	src/cli/edit/pr-bridge-operand.c \
	src/cli/edit/pr-bridge-operand.h \
	src/cli/edit/pr-document.c \
	src/cli/edit/pr-document.h \
	src/cli/edit/pr-effects.c \
	src/cli/edit/pr-effects.h \
	src/cli/edit/pr-keyfile-edit.c \
	src/cli/edit/pr-keyfile-edit.h \
	src/cli/edit/pr-keyring.c \
	src/cli/edit/pr-keyring.h \
	src/cli/edit/pr-lock.c \
	src/cli/edit/pr-lock.h \
	src/cli/edit/pr-pinning.c \
	src/cli/edit/pr-pinning.h \
	src/cli/edit/pr-restarts.c \
	src/cli/edit/pr-restarts.h \
	src/cli/edit/pr-save.c \
	src/cli/edit/pr-save.h \
	src/cli/edit/pr-settings.c \
	src/cli/edit/pr-settings.h \
	src/cli/edit/pr-via.c \
	src/cli/edit/pr-via.h \
	src/cli/pr-agent.c \
	src/cli/pr-agent.h \
	src/cli/pr-commands.c \
	src/cli/pr-commands.h \
	src/cli/pr-cure.c \
	src/cli/pr-cure.h \
	src/cli/pr-desktop-message.c \
	src/cli/pr-desktop-message.h \
	src/cli/pr-explain-file.c \
	src/cli/pr-explain-file.h \
	src/cli/pr-instances.c \
	src/cli/pr-instances.h \
	src/cli/pr-operands.c \
	src/cli/pr-operands.h \
	src/cli/pr-profiles.c \
	src/cli/pr-profiles.h \
	src/cli/pr-reasons.c \
	src/cli/pr-reasons.h \
	src/cli/pr-relay.c \
	src/cli/pr-relay.h \
	src/cli/pr-terminal.c \
	src/cli/pr-terminal.h \
	src/cli/suggest/pr-advice.c \
	src/cli/suggest/pr-advice.h \
	src/cli/suggest/pr-fold.c \
	src/cli/suggest/pr-fold.h \
	src/cli/suggest/pr-left-out.c \
	src/cli/suggest/pr-left-out.h \
	src/cli/suggest/pr-proposals.c \
	src/cli/suggest/pr-proposals.h \
	src/cli/suggest/pr-shell-advice.c \
	src/cli/suggest/pr-shell-advice.h \
	src/cli/suggest/pr-survey.c \
	src/cli/suggest/pr-survey.h
libcli_la_LIBADD = $(SECRET_LIBS)

bin_PROGRAMS += procroute
procroute_SOURCES = src/cli/main.c
procroute_LDADD = libcli.la libfallback.la $(ENFORCING_LIBS)
