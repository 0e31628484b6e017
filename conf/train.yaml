defaults:
  - common
  - _self_
  - trainer: default
  - logger: wandb
  - split: subject
  - dataset: chf
  - representation: fuzzy_global
  - model: se_inception
  - launcher: null
  - experiment: null
  - search: null
  - override hydra/job_logging: none

seed: 0  # of training; the split has its own, split.seed
threads: null  # for each process; null leaves it to torch
checkpoint_minutes: 10
decision: mean  # for a whole recording: the mean probability, or learned (RR intervals only)
pretrained: null  # a model whose weights each fold starts from
freeze: false  # with pretrained: train only the head
rename: null  # with pretrained: the model's name for a class of the cohort, such as {AF:afib}
transient: null  # ECG classes that one clear window gives to a record; null: by their names
by: null  # columns such as [sex,age] or [age:55:70], to give the figures by subgroup
callbacks: {}  # your own Lightning callbacks, by name

fit:
  optimizer: adam  # AdamW, also as adamw; or sgd, or any of torch's by _target_
  lr: 1.0e-4
  weight_decay: 0.0
  schedule: constant  # or cosine, or any of torch's by _target_
  loss: null  # the task's own; or weighted, or focal, or any by _target_
  label_smoothing: 0.0
  batch_size: 32
  steps_per_epoch: null  # null: one pass over the training samples
  patience: 5  # epochs without a lower validation loss; null: never stop, and keep the last weights
  validation_samples: null  # at most so many after each epoch
  balance: none  # or class, or subject
  overlap: false  # training windows start anywhere in a record
  rate_jitter: 0.0  # RR only: the deviation of a random change to the logarithm of a segment's mean
  timing_noise_s: 0.0  # RR only: the largest deviation of the noise on beat times
  compile: false  # train through torch.compile
  augment:  # ECG only
    shift: 1.0
    noise_mv: 0.02
    flip: 0.0

rendezvous:  # where the nodes of trainer=ddp meet
  node_rank: 0
  address: 127.0.0.1
  port: 29500

hydra:
  callbacks:
    check:
      module: hrvnet.experiment.training
