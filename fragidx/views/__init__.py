"""Internal: reading one commit of an index, whether it is in one part or in many."""
