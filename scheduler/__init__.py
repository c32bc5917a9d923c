"""Plans test campaigns."""
