"""How the sensors compare, before any fusion."""
