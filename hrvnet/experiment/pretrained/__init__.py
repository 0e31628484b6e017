"""A trained model as the starting point of a job."""
