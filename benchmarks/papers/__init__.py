"""The published methods beside their papers: our figures, and what theirs depend on."""
