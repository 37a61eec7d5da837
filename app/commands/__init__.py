"""One module for each command, with `add_arguments` and `run`.

Heavy libraries load only in `run`, so that `--help` answers at once.
"""
