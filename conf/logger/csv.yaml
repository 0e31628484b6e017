_target_: pytorch_lightning.loggers.CSVLogger  # or any other of Lightning's, with its settings
