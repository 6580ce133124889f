"""Search strategies. Workers meet only in shared memory."""
