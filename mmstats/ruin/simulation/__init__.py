"""The path simulator. It draws claims from their own laws, and takes nothing from the space-grid solver."""
