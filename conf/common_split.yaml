# Included by the splits.
seed: 0
folds: null  # such as [1,2]; null runs all
train_per_class: null  # keep only so many training records of each class
score_test: true  # false while choosing settings: only validation is scored
