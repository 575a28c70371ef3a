/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Has the C library give back the memory that the daemon has freed. */
#pragma once

/* Before the first thread starts. */
void pr_heap_set_up(void);

/* After work that may have freed much. It costs one wake-up, a moment later. */
void pr_heap_trim_soon(void);
