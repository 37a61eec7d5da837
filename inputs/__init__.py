"""What users bring: traces, contacts, settings and instances, and the limits on them."""

from edgecache.inputs.forks import watch_forks

watch_forks()
