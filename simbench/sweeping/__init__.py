"""Sweeping: planning the jobs of a sweep or a study, and running them in workers or on a cluster."""
