"""Statistics: from played episodes to leaderboards."""
