"""The default limits on one run of a task. The command line's help names them, so this module imports nothing."""

TIMEOUT_S = 10.0
MEMORY_MB = 1024
