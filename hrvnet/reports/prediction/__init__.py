"""What `predict` prints, and the page that `--report` writes."""
