"""Sleep stages from intracranial signals alone, on arrays."""
