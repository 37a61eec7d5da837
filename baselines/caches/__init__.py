"""What the cooperative and NDN systems share, whose caches change with every request."""
