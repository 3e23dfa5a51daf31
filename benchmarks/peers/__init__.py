"""What runs inside the environments of the peers."""
