/* What a process can do to itself, and so to what it starts. Functions return 0 or an errno. */
#pragma once

#include "../probe/request.h"

/* text= is a file. */
int self_load_library(const Request *request);
int self_map_data(const Request *request);
int self_map_data_then_make_it_code(const Request *request);
int self_map_copy_in_memory(const Request *request);
int self_load_copy_in_memory(const Request *request);
int self_exec(const Request *request);

/* text= is NAME=VALUE. */
int self_set_variable(const Request *request);

int self_enter_user_namespace(const Request *request);
int self_add_filter(const Request *request);
int self_add_filter_with_listener(const Request *request);
