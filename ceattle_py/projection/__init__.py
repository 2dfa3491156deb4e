"""What happens at a given F or catch: the kernel, recruits, equilibria and dynamic B0."""
