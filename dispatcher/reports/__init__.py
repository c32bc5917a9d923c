"""Plans and results as documents: JSON, JUnit XML and HTML."""
