/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The main() of every unit test program, and what its tests share. Random numbers come from a fixed
 * seed, which GLib's own --seed replaces. */
#pragma once

#include <glib.h>
#include <string.h>

/* Defines and registers a test, named as the sentence that it proves. */
#define TEST(sentence)                                                                             \
    static void sentence(void);                                                                    \
    __attribute__((constructor)) static void register_##sentence(void)                             \
    {                                                                                              \
        harness_add(#sentence, sentence);                                                          \
    }                                                                                              \
    static void sentence(void)

void harness_add(const char *sentence, GTestFunc test);

#define assert_contains(text, part) g_assert_cmpstr(strstr(text, part) ? (part) : (text), ==, part)

#define below(limit) ((guint)g_test_rand_int_range(0, limit))
#define one_in(count) (below(count) == 0)
#define pick(array) ((array)[below(G_N_ELEMENTS(array))])

/* A path without symlinks in a directory that is the test's own, and lasts as long. */
const char *scratch(const char *name);

/* Makes its directories too. A `size` of -1 means a string. Returns the path. */
const char *scratch_write(const char *name, const char *contents, gssize size);
