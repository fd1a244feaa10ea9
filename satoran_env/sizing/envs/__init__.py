"""The Gymnasium environments for sizers."""
