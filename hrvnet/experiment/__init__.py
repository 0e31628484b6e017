"""The Hydra commands: their configs, the loop over folds, the run folder and W&B."""

__all__: list[str] = []
