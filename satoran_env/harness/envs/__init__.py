"""What the environments of every contest share."""
