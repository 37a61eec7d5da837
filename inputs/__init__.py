"""What users bring: traces, contacts, settings and instances, and the limits on them."""
