"""Read sound from files, pipes and microphones."""
