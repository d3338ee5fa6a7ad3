"""The rhythm of breathing, its pauses, and what is not breathing."""
