/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The entry point that each target defines for libFuzzer. */
#pragma once

#include <glib.h>

int LLVMFuzzerTestOneInput(const guint8 *bytes, gsize size);
