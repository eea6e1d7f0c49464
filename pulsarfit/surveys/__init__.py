"""Many pulsars: fitting them, joining the parts, and reading them back."""
