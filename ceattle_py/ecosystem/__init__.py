"""What the user describes: species, fleets, observations and options. Immutable, and validated once."""
