# The cluster's code path on this machine, for a dry run. It starts all jobs at once, so keep the sweep small.
launcher: submitit_local
timeout_min: 60
