"""From files to what the store keeps of them."""
