"""The processes of a job: DDP, SLURM and signals."""

__all__: list[str] = []
