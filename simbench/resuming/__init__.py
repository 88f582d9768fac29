"""Resuming: whether a stored result is still the one that a job would give.

Hashes of the job's settings, input files and code find the stored result. Hashes cannot cover all that a plugin may
read, so its first trial is then computed again, and must give the stored rates.
"""
