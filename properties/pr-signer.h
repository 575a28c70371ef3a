/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Asks the daemon to sign the draft once the host has saved it. Hosts tell a tab nothing of saving,
 * so this listens to NetworkManager. A request outlives the signer, and keeps the host running. */
#pragma once

#include "pr-draft.h"

typedef struct PrSigner PrSigner;

/* `report` gets the reason why a saved policy was not signed. */
PrSigner *pr_signer_new(PrDraft *draft, const char *uuid, void (*report)(const char *reason));
void pr_signer_free(PrSigner *signer);

/* It starts disabled. */
void pr_signer_enable(PrSigner *signer, gboolean enabled);
