check_PROGRAMS += tests/lab/actor/lab-actor tests/lab/actor/lab-faults.so tests/lab/actor/lab-plugin.so

tests_lab_actor_lab_actor_SOURCES = \
	tests/lab/actor/actor.c \
	tests/lab/actor/meddle.c \
	tests/lab/actor/meddle.h \
	tests/lab/actor/self.c \
	tests/lab/actor/self.h \
	tests/lab/actor/storm.c \
	tests/lab/actor/storm.h \
	tests/lab/probe/commands.c \
	tests/lab/probe/request.c \
	tests/lab/probe/senders.c \
	tests/lab/probe/uring.c \
	tests/lab/probe/ways.c
tests_lab_actor_lab_actor_CPPFLAGS = -D_GNU_SOURCE
tests_lab_actor_lab_actor_LDADD = $(URING_LIBS) -ldl

# Built as a program, since libtool makes no shared object of a library that is never installed.
tests_lab_actor_lab_plugin_so_SOURCES = tests/lab/actor/plugin.c
tests_lab_actor_lab_plugin_so_CPPFLAGS = -D_GNU_SOURCE
tests_lab_actor_lab_plugin_so_CFLAGS = $(WARNINGS) -fPIC
tests_lab_actor_lab_plugin_so_LDFLAGS = -Wc,-shared

tests_lab_actor_lab_faults_so_SOURCES = tests/lab/actor/faults.c
tests_lab_actor_lab_faults_so_CPPFLAGS = -D_GNU_SOURCE $(KERNEL_CFLAGS)
tests_lab_actor_lab_faults_so_CFLAGS = $(WARNINGS) -fPIC
tests_lab_actor_lab_faults_so_LDFLAGS = -Wc,-shared
tests_lab_actor_lab_faults_so_LDADD = -ldl

EXTRA_DIST += tests/lab/actor/with-systemd
