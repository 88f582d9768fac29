# One Slurm array task per job. Copy this file and run it with cluster=PATH, or override a key with
# hydra.launcher.partition=NAME. Any option of Hydra's submitit launcher may stand here.
launcher: submitit_slurm
timeout_min: 60
cpus_per_task: 1         # a job runs on one thread
mem_gb: 4
array_parallelism: 64    # jobs that may run at once
partition: null
account: null
