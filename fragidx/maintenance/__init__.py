"""Internal: verifying, repairing and backing up an index, and forgetting captures."""
