"""Internal: looking after an index: verifying, repairing, backing up and forgetting."""
