"""The processes of a job: DDP, SLURM and signals."""
