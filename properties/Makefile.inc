# The libnm plugin and the editors
