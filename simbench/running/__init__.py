"""Running: a job, its trials, and sweeps of jobs on this machine or a cluster."""
