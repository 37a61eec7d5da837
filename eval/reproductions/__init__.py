"""The papers' experiments, and verdicts on their claims."""
