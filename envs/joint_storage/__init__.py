"""Joint storage allocation and content placement in a C-RAN (Yao and Ansari)."""
