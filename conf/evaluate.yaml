defaults:
  - common
  - logger: wandb
  - dataset: null  # must be given
  - launcher: null
  - _self_
  - override hydra/job_logging: none

checkpoint: ???  # a model.ckpt, a run folder, or a shipped model: chf, ecg or strip
dataset:
  labels: model  # the label set that suits the model; for a folder, the classes in its table
rename: null  # the model's name for a class of the cohort, such as {healthy:nsr}
seen: drop  # records that the model trained on are left out; keep: scored, with a warning
by: null  # columns such as [sex,age] or [age:55:70], to give the figures by subgroup
imports: []  # the modules that define your own network
device: cpu  # such as cuda or mps
threads: null  # null leaves it to torch

hydra:
  callbacks:
    check:
      module: hrvnet.experiment.evaluating
