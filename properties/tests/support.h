/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the editor's unit tests share. A policy is written as “key=value” lines. */
#pragma once

#include <glib.h>

#define ADD_TEST(group, function) g_test_add_func("/" group "/" #function, function)

GHashTable *data_from_lines(const char *lines);
void assert_data(GHashTable *data, const char *lines);
void assert_contains(const char *text, const char *part);

/* Makes an executable file in a temporary directory, and returns its real path. */
char *write_file(const char *name, const char *text, gssize length);
