"""The analysis of one sample: its phases, its fields, and how well it stands for its material."""
