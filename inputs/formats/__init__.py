"""The layouts of trace and contact files. Internal: use `read_trace` and `read_contacts`."""
