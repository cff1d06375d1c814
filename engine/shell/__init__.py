"""The shell model: a shell of revolution under equally spaced radial loads."""
