"""What the systems whose caches change with every request have in common."""
