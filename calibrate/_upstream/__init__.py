"""What gateway and collector share: addresses, messages, and the broker or folder between them."""
