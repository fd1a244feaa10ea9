"""The Gymnasium environments, and the engine that they share with tournaments."""
