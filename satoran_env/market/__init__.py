"""The market: scenarios, the closed forms, random episodes and tracks. No input or output."""
